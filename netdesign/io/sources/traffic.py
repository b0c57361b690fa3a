"""Traffic by period, from SNDlib demand files, a CSV file or a DataFrame."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from netdesign.io.decoding.archives import members
from netdesign.io.decoding.sndlib import Demand, is_native, is_xml, parse_network
from netdesign.io.decoding.text import decode, read_bytes
from netdesign.io.discovery import instance_type
from netdesign.io.grids.csv_files import read_csv_table
from netdesign.io.sources.frames import raw_table
from netdesign.io.sources.options import ReadOptions
from netdesign_models.core.arrays import Floats
from netdesign_models.core.errors import InputError, unknown
from netdesign_models.core.faults import Faults, listed, shown, warn
from netdesign_models.core.limits import MOST_CELLS, check_limit
from netdesign_models.core.raw_tables import RawTable, as_list, is_empty
from netdesign_models.core.schema import Column, Schema, TableSchema, ends
from netdesign_models.core.spelling.headings import match_headings
from netdesign_models.core.spelling.names import canonical, find_column, find_table, is_remark
from netdesign_models.core.tables import Tables
from netdesign_models.core.validation import validate_amounts, validate_table

Pair = tuple[str, str]
Traffic = dict[Pair, Floats]
"""Each pair's traffic in every period. Unless demands are one-way, both directions are together."""

_TABLE = TableSchema("traffic", ends(("nodes",)))
_RULES = ("diversification", "max_hops")  # what a pair keeps when its traffic is replaced
_NOT_PERIODS = {
    "",
    "id",
    "index",
    "unnamed_0",
    "total",
    "sum",
    "mean",
    "average",
    "max",
    "diversification",
    "max_hops",
}
_NAMES_A_PERIOD = {"period", "time", "timestamp", "date", "datetime", "hour", "t"}
_ARCHIVE_ENDINGS = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")


class Pairs:
    """Puts a demand's ends in one order, so that opposite directions add up, unless it is `one_way`."""

    def __init__(self, nodes: Sequence[str], one_way: bool = False) -> None:
        self._one_way = one_way
        self._position = {node: position for position, node in enumerate(nodes)}
        self._faults = Faults()
        self._first_loop: str | None = None

    def of(self, source: str, target: str, place: str, carries: bool) -> Pair | None:
        """None for a demand that needs no capacity, or is at fault."""
        if source not in self._position or target not in self._position:
            unknown_end = target if source in self._position else source
            self._faults.add_each(
                [unknown_end], lambda node: f"{place}: {unknown('node', node[:60], self._position)}"
            )
            return None
        if source == target and carries:
            self._first_loop = self._first_loop or place
        if source == target or not carries:
            return None
        in_order = self._one_way or self._position[source] < self._position[target]
        return (source, target) if in_order else (target, source)

    def matrix(self, demands: Iterable[Demand]) -> dict[Pair, float]:
        matrix: dict[Pair, float] = {}
        for demand in demands:
            if pair := self.of(demand.source, demand.target, demand.place, demand.traffic > 0):
                matrix[pair] = matrix.get(pair, 0.0) + demand.traffic
        return matrix

    def finish(self) -> None:
        self._faults.raise_any()
        if self._first_loop:
            warn(f"{self._first_loop}: traffic from a node to itself crosses no link, and is left out")


def read_traffic(
    source: Any,
    nodes: Sequence[str],
    *,
    one_way: bool = False,
    unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Traffic:
    """The traffic between `nodes`, leaving out pairs that never have any. `unit` is the network's."""
    pairs = Pairs(nodes, one_way)
    if isinstance(source, str | os.PathLike):
        name = str(source)
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (that of Path raises on an unknown user)
        if path.is_dir() or path.name.lower().endswith(_ARCHIVE_ENDINGS):
            traffic = _from_demand_files(members(path), name, pairs, unit, encoding)
        else:
            content = read_bytes(path)
            text = decode(content, name, encoding)
            if is_native(text) or is_xml(text):
                traffic = _from_demand_files([(path.name, content)], str(path.parent), pairs, unit, encoding)
            else:
                traffic = _from_table(read_csv_table(text, name, _TABLE), pairs, decimal)
    else:
        name = "the traffic table"
        traffic = _from_table(_frame_as_table(source, name), pairs, decimal)
    pairs.finish()
    if not traffic:
        raise InputError(f"{name}: no traffic between two nodes in any period")
    return traffic


def demand_rows(traffic: Traffic) -> list[dict[str, Any]]:
    """Rows of a backbone's table `demands`."""
    return [
        {"source": source, "target": target, "values": values.tolist()}
        for (source, target), values in traffic.items()
    ]


def without_missing_demands(raw: Mapping[str, Any], schema: Schema) -> dict[str, Any]:
    """With traffic from elsewhere, an instance needs no table `demands` of its own."""
    demands = find_table("demands", schema)
    if demands is None:
        raise InputError(f"--traffic is for backbones and syntheses, not for the problem {schema.problem}")
    kept = {
        key: value for key, value in raw.items() if not (key == "demands" and isinstance(value, InputError))
    }
    return kept if any(find_table(key, schema) == demands for key in kept) else kept | {"demands": []}


def with_traffic(data: Tables, asked: ReadOptions) -> Tables:
    """The tables with `asked.traffic` in the place of their demands. A pair keeps the rules that it had."""
    schema = instance_type(data.problem).schema.table("demands").under(data.settings)
    traffic = read_traffic(
        asked.traffic,
        data["nodes"]["id"],
        one_way=schema.directed,
        encoding=asked.encoding,
        decimal=asked.decimal,
    )
    rows = demand_rows(traffic)
    if schema.matrix != "values":
        if (periods := len(rows[0]["values"])) > 1:
            raise InputError(
                f"--traffic has {periods:,} periods, but the problem {data.problem} has only one"
            )
        rows = [{"value": row.pop("values")[0], **row} for row in rows]

    key: Any = tuple if schema.directed else frozenset
    old = data["demands"]
    rules: dict[Any, dict[str, float]] = {}
    for row, pair in enumerate(zip(old["source"], old["target"], strict=True)):
        own = {
            rule: float(old[rule][row])
            for rule in _RULES
            if rule in old.columns and np.isfinite(old[rule][row])
        }
        if rules.setdefault(key(pair), own) != own:
            raise InputError(
                f"{data.name}: the demands between {pair[0]} and {pair[1]} have different rules, "
                "and --traffic does not say how they share their traffic"
            )
    rows = [row | rules.get(key((row["source"], row["target"])), {}) for row in rows]
    return replace(data, tables={**data.tables, "demands": validate_table(schema, rows)})


def _from_demand_files(
    files: Iterable[tuple[str, bytes]], name: str, pairs: Pairs, unit: str | None, encoding: str | None
) -> Traffic:
    """A file is a period. They are taken in the order of their names, which hold their times."""
    row_of: dict[Pair, int] = {}
    periods: dict[str, tuple[Any, Floats]] = {}  # rows and their values
    units, others = {unit}, []
    for member, content in files:
        path, place = PurePosixPath(member), f"{name}/{member}"
        if path.suffix.lower() not in (".txt", ".xml") or re.match(r"readme|licen[cs]e", path.name, re.I):
            others.append(member)
            continue
        if (period := str(path.with_suffix(""))) in periods:
            raise InputError(f"{place}: this period is given twice; keep either the native or the XML files")
        network = parse_network(decode(content, place, encoding), place)
        units.add(network.unit)
        matrix = pairs.matrix(network.demands)
        rows = np.array([row_of.setdefault(pair, len(row_of)) for pair in matrix], np.int32)
        periods[period] = rows, np.array(list(matrix.values()))
        check_limit(name, "values, as pairs times periods", len(row_of) * len(periods), MOST_CELLS)
    if not periods:
        raise InputError(
            f"{name}: no SNDlib demand files (.txt or .xml); found {listed(others) or 'nothing'}"
        )
    if others:
        warn(f"{name}: not read, since they are no demand files: {listed(others)}")
    if len(named := sorted(filter(None, units))) > 1:
        warn(f"{name}: the files name different units, {listed(named)}; no value is converted")
    values = np.zeros((len(row_of), len(periods)))
    for column, period in enumerate(sorted(periods, key=_natural_order)):
        rows, amounts = periods[period]
        values[rows, column] = amounts
    return {pair: values[row_of[pair]] for pair in sorted(row_of)}


def _natural_order(name: str) -> list[tuple[int, str]]:
    """`hour-2` comes before `hour-10`."""
    parts = re.split(r"([0-9]+)", name)
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if at % 2 else (0, part) for at, part in enumerate(parts)
    ]


def _frame_as_table(frame: Any, name: str) -> RawTable:
    table = raw_table(frame, _TABLE)
    if not isinstance(table, RawTable):
        raise InputError(f"traffic must be a path or a DataFrame, not {shown(frame)}")
    return replace(table, place=name)


def _from_table(table: RawTable, pairs: Pairs, decimal: str | None) -> Traffic:
    """Every column but the two ends is a period, in the table's order. An empty cell is 0."""
    source_at, target_at = (_end_column(table, end) for end in _TABLE.columns)
    periods = _period_columns(table, {source_at, target_at})
    values = validate_amounts(table, periods, decimal)
    traffic: Traffic = {}
    directed = list(zip(*(map(_node_id, table.columns[at]) for at in (source_at, target_at)), strict=True))
    if repeats := len(directed) - len(set(directed)):
        warn(
            f"{table.place}: {repeats:,} rows repeat a source and target; they add up, and are no new periods"
        )
    for row, ((source, target), series) in enumerate(zip(directed, values, strict=True)):
        if pair := pairs.of(source, target, table.where(row), bool(series.any())):
            traffic[pair] = traffic.get(pair, 0.0) + series
    return dict(sorted(traffic.items()))


def _node_id(cell: Any) -> str:
    number = float(cell) if isinstance(cell, float | np.floating) else math.nan
    return "" if is_empty(cell) else str(int(number) if number.is_integer() else cell).strip()


def _end_column(table: RawTable, end: Column) -> int:
    found = [at for at, heading in enumerate(table.header) if find_column(heading, [end])]
    if not found and end.name in (usual := match_headings(table.header, _TABLE)):
        return usual[end.name]
    if len(found) != 1:
        raise InputError(
            f"{table.place}: expected one column {end.name}; traffic has the columns source and target, "
            f"then one for each period, but these are {listed(table.header)}"
        )
    return found[0]


def _period_columns(table: RawTable, taken: set[int]) -> list[int]:
    headings = {
        at: heading
        for at, heading in enumerate(table.header)
        if at not in taken and not is_remark(heading)
        if heading or not all(map(is_empty, as_list(table.columns[at])))
    }
    if long_form := [heading for heading in headings.values() if heading.casefold() in _NAMES_A_PERIOD]:
        raise InputError(
            f"{table.place}: the column {shown(long_form[0])} suggests a row for each period; "
            "give each period a column of its own"
        )
    if unused := [heading for heading in headings.values() if canonical(heading) in _NOT_PERIODS]:
        warn(f"{table.place}: not read, since they are no periods: the columns {listed(unused)}")
    periods = [at for at, heading in headings.items() if heading not in unused]
    if not periods:
        raise InputError(f"{table.place}: no column for a period; the columns are {listed(table.header)}")
    if blank := [headings[at] for at in periods if all(map(is_empty, table.columns[at]))]:
        warn(f"{table.place}: the columns {listed(blank)} are empty, so those periods have no traffic")
    return periods
