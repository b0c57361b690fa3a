"""From a user's settings and tables to checked `Tables`, by a problem's `Schema`.

All readers end here, so a rule and its message are written once. The work is done a column at a time.
Readers use only the functions of this file, and the validation knows no reader.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Floats
from netdesign_models.core.faults import Faults
from netdesign_models.core.raw_tables import Origin, RawTable
from netdesign_models.core.schema import COMMON, NAME, Column, Kind, Schema, TableSchema
from netdesign_models.core.spelling.names import find_column
from netdesign_models.core.spelling.numerals import Evidence, Notation
from netdesign_models.core.tables import Table, Tables
from netdesign_models.core.validation.drafts import complainer
from netdesign_models.core.validation.number_columns import read_numbers
from netdesign_models.core.validation.stages import Validation


def validate(schema: Schema, raw: Mapping[str, Any], origin: Origin | None = None) -> Tables:
    """Check settings and tables, laid out as in a JSON file, and raise all their faults in one `InputError`.

    A table is a list of records or a dict of columns, or a matrix where its schema allows one.
    """
    return Validation(schema, origin or Origin()).run(raw)


def validate_table(schema: TableSchema, table: Any) -> Table:
    """Check one table on its own, without the tables that it refers to."""
    columns = tuple(replace(column, refers=()) for column in schema.columns)
    alone = Schema(schema.name, (replace(schema, columns=columns, one_way=None),))
    return validate(alone, {schema.name: table})[schema.name]


def validate_settings(schema: Schema, raw: Mapping[str, Any], origin: Origin) -> dict[str, Any]:
    """Check only the settings among `raw`, for a reader whose work depends on them."""
    columns = (*COMMON, *schema.settings)
    given = {key: value for key, value in raw.items() if find_column(key, columns)}
    data = validate(replace(schema, tables=()), given, origin)
    return {NAME.name: data.name, **data.settings}


def validate_amounts(table: RawTable, positions: Sequence[int], decimal: str | None) -> Floats:
    """Check some columns of amounts, in which an empty cell is 0, and give them side by side."""
    texts = (cell for at in positions for cell in table.columns[at] if isinstance(cell, str))
    notation = Notation(decimal, table.separator == ";", lambda: Evidence.of("\n".join(texts)))
    amount, faults = Column("amount", Kind.AMOUNT, default=0.0), Faults()
    columns = [
        read_numbers(amount, table.columns[at], notation, complainer(table, at, faults)) for at in positions
    ]
    faults.raise_any()
    return np.column_stack(columns)
