"""An instance's validated data, held by column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netdesign_models.core.arrays import Bools, Ints
from netdesign_models.core.schema import FORMAT


@dataclass(frozen=True, eq=False)
class Table:
    """Every column of the table's schema, with defaults filled in. `Kind` gives the types."""

    name: str
    columns: Mapping[str, Any]
    extras: Mapping[str, list[Any]] = field(default_factory=dict)  # the user's other columns, as given
    stated: Mapping[str, Bools] = field(default_factory=dict)  # the cells given, where others are derived

    def __getitem__(self, column: str) -> Any:
        return self.extras[column] if column in self.extras else self.columns[column]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def positions(self, column: str, ids: Sequence[str]) -> Ints:
        """Where in `ids` each entry of a referring column stands."""
        position = {name: index for index, name in enumerate(ids)}
        return np.fromiter(map(position.__getitem__, self[column]), np.int64, len(self))


@dataclass(frozen=True, eq=False)
class Tables:
    """Settings, with defaults filled in, and the tables that were given."""

    problem: str
    name: str
    settings: Mapping[str, Any]
    tables: Mapping[str, Table]
    notes: Mapping[str, Any] = field(default_factory=dict)  # `description` and its like
    format: int = FORMAT  # the version that they were read in

    def __getitem__(self, table: str) -> Table:
        return self.tables[table]

    def __contains__(self, table: str) -> bool:
        return table in self.tables
