"""Matching the names that people type to those of a schema."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache

from netdesign_models.core.schema import Column, Schema, TableSchema

REMARKS = {
    "name",
    "label",
    "note",
    "notes",
    "comment",
    "comments",
    "remark",
    "remarks",
    "description",
    "readme",
    "schema",
}
_TOTALS = {"total", "totals", "grand_total", "sum", "summe", "gesamt", "somme", "totale", "suma", "totaal"}
_UNIT = re.compile(r"(?<=\S)\s*(\([^()]*[^\d()][^()]*\)|\[[^\[\]]*[^\d\[\]][^\[\]]*\])\s*$")
_ERROR_VALUE = re.compile(r"#[A-Z/0]{3,}[!?]|#N/[AD]|#NV|Err:5[0-9]{2}")  # in any language of Excel
_PERIOD = re.compile(r"(?:values?|periods?|demand|traffic|hour|[tph])?_?([0-9]{1,9})")


def canonical(name: object) -> str:
    """`Fixed Cost (EUR)`, `fixed-cost` and `fixedCost` are all `fixed_cost`."""
    return _canonical_text(str(name)[:100])


@lru_cache(maxsize=1024)
def _canonical_text(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).strip()
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _UNIT.sub("", text))
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def _key(name: object) -> str:
    return canonical(name).replace("_", "")


def is_error_value(cell: object) -> bool:
    """Whether a cell is what a spreadsheet shows for a formula that failed, such as `#REF!`."""
    return isinstance(cell, str) and _ERROR_VALUE.fullmatch(cell.strip()) is not None


def is_marked_as_note(name: object) -> bool:
    return str(name).lstrip().startswith(("#", "_")) and not is_error_value(name)


def is_remark(name: object) -> bool:
    """Whether a column, key or sheet is plainly meant for people, so that nothing is said of it."""
    return is_marked_as_note(name) or canonical(name) in REMARKS


def is_total(label: object) -> bool:
    return canonical(label) in _TOTALS


def find_column(name: object, columns: Iterable[Column]) -> Column | None:
    """The column or setting that `name` spells."""
    if is_marked_as_note(name):
        return None
    key = _key(name)
    for column in columns:
        if any(key == known.replace("_", "") for known in (column.name, *column.aliases)):
            return column
    return None


def find_table(name: object, schema: Schema) -> TableSchema | None:
    """The table that `name` spells. A matrix may be named for what it holds: `costs`, `lengths`."""
    if is_remark(name):
        return None
    key = _key(name).removesuffix("matrix")
    for table in schema.tables:
        if key == _key(table.name):
            return table
    for table in schema.tables:
        if table.matrix and key.removesuffix("s") in _words_for(table.column(table.matrix)):
            return table
    return None


def find_cost_source(name: object, schema: Schema) -> TableSchema | None:
    """The links, if `name` is that of a matrix which prices them: `distances`, `unit_costs`.

    In the table that comes back, a matrix gives that column.
    """
    key = "" if is_remark(name) else _key(name).removesuffix("matrix").removesuffix("s")
    for table in schema.tables:
        for source in set(table.cost_sources) - {"fixed_cost"}:
            if key in _words_for(table.column(source)):
                return replace(table, matrix=source)
    return None


def _words_for(column: Column) -> list[str]:
    synonyms = {"length": ["distance"], "value": ["traffic"], "values": ["traffic"]}.get(column.name, [])
    return [_key(word).removesuffix("s") for word in (column.name, *column.aliases, *synonyms)]


def period_number(name: object) -> int | None:
    """The number in a heading such as `values_2`, `Period 2` or `t2`."""
    match = None if is_remark(name) else _PERIOD.fullmatch(canonical(name))
    return int(match[1]) if match else None


def distinct_names(labels: Mapping[Hashable, object]) -> dict[Hashable, str]:
    """An id for each numbered node: its label, with its number where the label is missing or shared."""
    names = {node: " ".join(str("" if label is None else label).split()) for node, label in labels.items()}
    uses = Counter(names.values())
    return {
        node: name if name and uses[name] == 1 else f"{name or 'node'}-{node}" for node, name in names.items()
    }


def link_names(sources: Iterable[object], targets: Iterable[object]) -> list[str]:
    """Ids for links that have none: `a-b`, and `a-b-2` for one in parallel."""
    uses: Counter[str] = Counter()
    names = []
    for source, target in zip(sources, targets, strict=True):
        name = f"{source}-{target}"
        uses[name] += 1
        names.append(name if uses[name] == 1 else f"{name}-{uses[name]}")
    return names


def misspells(name: object, known: str) -> bool:
    """Whether `name` is within a slip of the fingers of `known`."""
    typed, meant = _key(name), _key(known)
    if min(len(typed), len(meant)) < 2:
        return False
    if 2 * sum(letter in meant for letter in typed) < 0.75 * (len(typed) + len(meant)):
        return False  # the ratio below cannot reach 0.75, and is slow over thousands of periods
    likeness = SequenceMatcher(None, typed, meant).ratio()
    return likeness >= 0.85 or (typed[0] == meant[0] and (likeness >= 0.75 or sorted(typed) == sorted(meant)))


def paraphrases(name: object, known: str) -> bool:
    """Whether `name` shortens or lengthens `known`: `cap` or `max_capacity`, `cost` for `fixed_cost`."""
    typed, meant = canonical(name), canonical(known)
    if min(len(typed), len(meant)) < 3:
        return False
    words = typed.split("_")
    return (
        f"_{meant}_" in f"_{typed}_"
        or f"_{typed}_" in f"_{meant}_"
        or meant.startswith(typed)
        or (
            len(meant) > 5
            and any(len(word) > 2 and meant.startswith(word) for word in words)
            and "_" not in meant
        )
        or (len(meant) > 5 and (typed.startswith(meant[:5]) or any(misspells(word, meant) for word in words)))
    )
