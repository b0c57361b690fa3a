"""Reading an instance, from whatever holds it."""

import gc
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from netdesign.io.bundled import example_files
from netdesign.io.decoding.graph_files import is_gml, is_graphml, parse_gml, parse_graphml
from netdesign.io.decoding.json_files import parse_json
from netdesign.io.decoding.other_formats import advice_on_format
from netdesign.io.decoding.text import decode, marked_encoding, read_bytes, reading
from netdesign.io.discovery import instance_type, layouts, problem_names
from netdesign.io.grids.geojson import is_geojson
from netdesign.io.keywords import checked_keywords, keywords_of, parse_value
from netdesign.io.layouts.layout import FileFormat
from netdesign.io.sources.assembling import (
    assemble,
    checked_tables,
    instance_of,
    named_schema,
    with_overrides,
    with_settings,
)
from netdesign.io.sources.options import ReadOptions, own_names, with_chosen_tables
from netdesign.io.sources.spreadsheets import read_spreadsheet
from netdesign.io.sources.table_files import with_own_tables
from netdesign.io.sources.traffic import with_traffic, without_missing_demands
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import shown
from netdesign_models.core.instance import Instance
from netdesign_models.core.raw_tables import Origin
from netdesign_models.core.schema import Schema
from netdesign_models.core.spelling.names import canonical

OWN_FORMATS = {
    "json": "settings and tables in one JSON file",
    "csv": "a folder, or a zip file, with a CSV file for each table",
    "xlsx": "a workbook with a sheet for each table",
    "graphml": "the nodes and links of a GraphML graph",
    "gml": "the nodes and links of a GML graph",
}
_DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_ENDINGS = (".gz", ".json", ".xlsx", ".xlsm", ".zip", ".txt", ".dat", ".xml", ".graphml", ".gml")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # the first bytes of an .xls file, and of a workbook with a password


def read(
    source: str | os.PathLike[str],
    *,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    settings: Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
    **options: Any,
) -> Instance:
    """Read an instance.

    Args:
        source: A path, a bundled example's name, or `scheme:name`.
        format: The file's layout, where the file does not settle it.
        encoding: The text's encoding, such as `cp1250`.
        decimal: `point` or `comma`, which settles a number such as `1,200`.
        settings: Settings in the place of the file's own.
        columns: Your own headings for our columns, as in `{"sites.capacity": "monthly_capacity"}`.
        tables: Your own files or sheets for our tables, as in `{"sites": "warehouses.csv"}`.
        **options: `traffic`, or the options of a public layout, such as `capacity` and `sndlib_model`.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a path or an example's name, found {shown(source)}; see from_tables for data"
        )
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise InputError(unknown("decimal mark", decimal, ["point", "comma"]))
    asked = ReadOptions(
        encoding,
        _DECIMAL_MARKS.get(decimal or ""),
        settings or {},
        own_names("columns", columns),
        own_names("tables", tables),
    )
    options = {name: value for name, value in options.items() if value is not None}
    source = os.fspath(source)
    with reading(source):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
        exists = bool(source) and path.exists()
    if not exists:
        if layout := _layout_of_scheme(source):
            return _read_layout(layout, source.partition(":")[2], source, asked, options)
        path = _example_file(source, "no such file or bundled example")
    with _collector_paused():
        return _read_path(path, format, asked, options)


def example(name: str) -> Instance:
    """A bundled example.

    Args:
        name: One of the names that `examples()` lists.
    """
    return read(_example_file(name, "no such example"))


def examples() -> list[str]:
    """The names of the bundled examples."""
    return list(example_files())


def from_json(text: str, name: str = "the JSON text") -> Instance:
    """The inverse of `netdesign.io.writing.instances.to_json`."""
    return assemble(_json_object(text, name), Origin(name))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A million new rows hold no garbage, but Python would spend a third of the time looking for some."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _example_file(name: str, complaint: str) -> Path:
    files = example_files()
    if name in files:
        return files[name]
    folder = Path(name).parent
    with reading(name):
        neighbours = [file.name for file in folder.iterdir()] if folder.is_dir() else []
    nearest = [str(folder / near) for near in get_close_matches(Path(name).name, neighbours, n=1, cutoff=0.8)]
    nearest += get_close_matches(name, files, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else "`netdesign list` shows the examples"
    raise InputError(f"{name}: {complaint}; {hint}")


def _layout_of_scheme(source: str) -> FileFormat | None:
    scheme = re.match(r"([a-z]{2,}):", source)
    return next((layout for layout in layouts() if layout.scheme == scheme[1]), None) if scheme else None


def _read_path(path: Path, format: str | None, asked: ReadOptions, options: dict[str, Any]) -> Instance:
    layout = _named_layout(format) if format and format not in OWN_FORMATS else None
    if path.is_dir():
        if format not in (None, "csv"):
            raise InputError(f"{path}: this is a folder, which the format {format} is not")
        asked = _with_options(asked, options)
        return _instance(*read_spreadsheet(path, None, asked), path, asked)
    content = read_bytes(path)
    if not content:
        raise InputError(f"{path}: the file is empty")
    if content.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: this is an .xls workbook or has a password; save it as plain .xlsx")
    advice = None if format else advice_on_format(path.name)
    if advice and b"\0" in content[:1000] and not marked_encoding(content):
        raise InputError(f"{path}: {advice}")
    if not layout and (content.startswith(b"PK") or format == "xlsx" or path.suffix.lower() == ".xlsx"):
        asked = _with_options(asked, options)
        return _instance(*read_spreadsheet(path, content, asked), path, asked)
    text = decode(content, str(path), asked.encoding)
    del content
    format = format or _own_format(text, path)
    if layout or format is None:
        return _read_layout(layout or _recognized_layout(text, path), text, path, asked, options)
    if format == "csv":
        raise InputError(f"{path}: a CSV file is one table; give the folder that holds all the tables")
    asked = _with_options(asked, options)
    if format != "json":
        from netdesign.io.sources.graph_files import read_graph  # NetworkX is slow to load

        graph = (parse_graphml if format == "graphml" else parse_gml)(text, str(path))
        return _instance(*read_graph(graph, str(path), asked), path, asked)
    raw, origin = with_overrides(
        _json_object(text, str(path)), Origin(str(path), asked.decimal), asked.settings
    )
    del text
    schema = with_chosen_tables(named_schema(raw, origin, asked.columns), asked.tables)
    return _instance(schema, with_own_tables(raw, schema, asked), origin, path, asked)


def _own_format(text: str, path: Path) -> str | None:
    ending = path.suffix.lower()
    if ending == ".json" or re.match(r"\s*\{", text):
        return "json"
    if ending == ".graphml" or is_graphml(text):
        return "graphml"
    if is_gml(text):
        return "gml"
    return "csv" if ending in (".csv", ".tsv") else None


def _json_object(text: str, name: str) -> dict[str, Any]:
    raw = parse_json(text, name)
    if not isinstance(raw, dict):
        raise InputError(f"{name}: expected a JSON object of settings and tables")
    if "status" in raw and "stop_reason" in raw:
        raise InputError(f"{name}: this is a result, not an instance")
    if is_geojson(raw):
        raise InputError(
            f"{name}: a GeoJSON file is one table of places; put it in a folder with the other tables, "
            "under a name such as sites.geojson, and give that folder"
        )
    if {"multigraph", "nodes"} <= raw.keys():
        raise InputError(
            f"{name}: this is NetworkX's node-link JSON, which is not read here; "
            "load it with nx.node_link_graph and call nd.from_networkx"
        )
    if advice := "problem" not in map(canonical, raw) and advice_on_format(name):
        raise InputError(f"{name}: {advice}")
    return raw


def _instance(
    schema: Schema, raw: dict[str, Any], origin: Origin, path: Path, asked: ReadOptions
) -> Instance:
    """The last steps of every source of tables: validate, put the traffic in, and make the instance."""
    if asked.traffic is None:
        return instance_of(checked_tables(schema, raw, origin, _stem(path)), origin.file)
    data = checked_tables(schema, without_missing_demands(raw, schema), origin, _stem(path))
    return instance_of(with_traffic(data, asked), origin.file)


def _stem(path: Path) -> str:
    name = (path.resolve() if path.name in ("", "..") else path).name
    for ending in _ENDINGS:
        name = name[: -len(ending)] if name.lower().endswith(ending) else name
    return "".join(letter if letter.isprintable() else "_" for letter in name)


def _with_options(asked: ReadOptions, options: dict[str, Any]) -> ReadOptions:
    """Our own formats take only `--traffic`, but `--diversification` and its like may name a setting."""
    settings = {name: value for name, value in options.items() if name != "traffic"}
    _refuse(set(settings), "JSON, CSV, workbook or graph files")
    return replace(asked, settings={**settings, **asked.settings}, traffic=options.get("traffic"))


def _refuse(names: set[str], target: str) -> None:
    """Refuse options that the format does not take, unless they name a setting."""

    def fault(name: str) -> str:
        owners = [layout.name for layout in layouts() if name in keywords_of(layout.read)]
        if not owners:
            return unknown(
                "option", name, {option for layout in layouts() for option in keywords_of(layout.read)}
            )
        return (
            f"--{name.replace('_', '-')} does not apply to {target}; it is for --format {' or '.join(owners)}"
        )

    if names:
        names -= {setting.name for name in problem_names() for setting in instance_type(name).schema.settings}
    if names:
        raise InputError(*map(fault, sorted(names)))


def _named_layout(name: str) -> FileFormat:
    layout = next((layout for layout in layouts() if layout.name == name), None)
    if layout is None:
        raise InputError(unknown("format", name, [*OWN_FORMATS, *(layout.name for layout in layouts())]))
    if layout.scheme:
        raise InputError(
            f"the format {name} reads no file; write {layout.scheme}:NAME in the place of a path"
        )
    return layout


def _recognized_layout(text: str, path: Path) -> FileFormat:
    candidates = [layout for layout in layouts() if not layout.scheme]
    recognized = [layout for layout in candidates if layout.recognizes(text)]
    if not recognized and (advice := advice_on_format(path.name)):
        raise InputError(f"{path}: {advice}")
    if len(recognized) != 1:
        names = "|".join(layout.name for layout in recognized or candidates)
        raise InputError(f"{path}: the file does not settle its layout; give --format {names}")
    return recognized[0]


def _read_layout(
    layout: FileFormat, text: str, source: str | Path, asked: ReadOptions, options: dict[str, Any]
) -> Instance:
    """A layout gets the options that it takes, however they were given. The others must be settings."""
    if asked.columns or asked.tables:
        raise InputError(
            f"--column and --table do not apply to the format {layout.name}, which has no headings"
        )
    taken = keywords_of(layout.read)
    _refuse(set(options) - set(taken), f"the format {layout.name}")
    settings = {name: value for name, value in options.items() if name not in taken}
    given = {"encoding": asked.encoding, "decimal": asked.decimal, **options}
    for key, value in asked.settings.items():
        if (name := canonical(key)) in taken:  # this is how the command line gives the rarer options
            given[name] = parse_value(value) if isinstance(value, str) else value
        else:
            settings[key] = value
    given = {name: value for name, value in given.items() if name in taken and value is not None}

    instance = layout.read(
        text, str(source), **checked_keywords(layout.read, given, f"the {layout.name} option")
    )
    if isinstance(source, Path) and str(source) in instance.name:
        instance.data = replace(instance.data, name=instance.name.replace(str(source), _stem(source)))
    return with_settings(instance, settings, asked.decimal)
