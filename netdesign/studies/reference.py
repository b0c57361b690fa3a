"""Known values of instances, from a CSV file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from netdesign.io.decoding.text import read_text
from netdesign.io.grids.csv_files import read_csv_table
from netdesign.io.keywords import parse_pairs
from netdesign.io.sources.options import own_names
from netdesign_models.core.errors import InputError
from netdesign_models.core.schema import Column, Kind, TableSchema
from netdesign_models.core.validation import validate_table

_TABLE = TableSchema(
    "reference",
    (
        Column("instance", Kind.TEXT, required=True, aliases=("file", "name")),
        Column("value", Kind.AMOUNT, aliases=("cost", "reference", "optimum", "best_known")),
        *(Column(name, Kind.TEXT) for name in ("options", "status", "origin")),
    ),
)
SPELLING_OPTIONS = ("format", "encoding", "decimal")  # they say how a file is written, not which instance
NAMING_OPTIONS = ("columns", "tables")


@dataclass(frozen=True)
class Reference:
    name: str  # of an instance, or the end of its path
    options: dict[str, Any]  # with which it is read
    value: float | None


def flat_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Reader options with one value each, such as `columns.sites.capacity` and `tables.sites`."""
    flat = {key: value for key, value in options.items() if key not in NAMING_OPTIONS}
    for key in NAMING_OPTIONS:
        flat |= {f"{key}.{ours}": theirs for ours, theirs in own_names(key, options.get(key)).items()}
    return flat


def read_references(path: Path) -> list[Reference]:
    raw = read_csv_table(read_text(path), str(path), _TABLE)
    table = validate_table(_TABLE, raw)
    references = []
    for row, (name, options, value) in enumerate(
        zip(table["instance"], table["options"], table["value"], strict=True)
    ):
        try:
            parsed = parse_pairs(filter(str.strip, (options or "").split(";")))
        except InputError as error:
            raise InputError(f"{raw.where(row, 'options')}: {error}") from error
        references.append(Reference(name, parsed, None if math.isnan(value) else float(value)))
    if all(reference.value is None for reference in references):
        raise InputError(f"{path}: no values; it needs the columns instance and value")
    return references


def look_up(
    references: Sequence[Reference], name: str, title: str, file: Path | None, options: Mapping[str, Any]
) -> float | None:
    """The value for an instance's `name` in the study or, under the same options, its file or `title`."""
    chosen = {key: value for key, value in flat_options(options).items() if key not in SPELLING_OPTIONS}
    if isinstance(model := chosen.get("sndlib_model"), Path):  # SNDlib names its model files for their codes
        chosen["sndlib_model"] = model.stem
    alike = [reference for reference in references if reference.options == chosen]
    parts = file.resolve().parts if file else ()

    def ends_the_path(reference: Reference) -> bool:
        own = [part for part in PurePosixPath(reference.name.replace("\\", "/")).parts if part != ".."]
        return bool(own) and list(parts[-len(own) :]) == own

    for matches in (
        [reference for reference in references if reference.name == name and not reference.options],
        list(filter(ends_the_path, alike)),
        [reference for reference in alike if reference.name in (title, file and file.stem)],
    ):
        if len(values := {reference.value for reference in matches}) > 1:
            raise InputError(f"the reference file has {len(values)} different values for {name}")
        if values:
            return values.pop()
    return None
