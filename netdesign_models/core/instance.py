"""What the instances of all problems have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from netdesign_models.core.schema import Schema
from netdesign_models.core.tables import Tables


class Instance:
    """One case of a problem. `data` is what the user gave; a subclass derives its arrays from it.

    A subclass's `__init__` raises `InputError` for whatever its schema cannot express.
    """

    schema: ClassVar[Schema]

    def __init__(self, data: Tables) -> None:
        self.data = data

    @classmethod
    def from_dict(cls, raw: Mapping[str, Any]) -> Self:
        """Validate settings and tables, and make the instance.

        Args:
            raw: Laid out as in a JSON file. A table may also be a dict of columns.
        """
        from netdesign_models.core.validation import validate

        return cls(validate(cls.schema, raw))

    @property
    def problem(self) -> str:
        return self.schema.problem

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def settings(self) -> dict[str, Any]:
        """The problem's settings, with defaults filled in."""
        return dict(self.data.settings)

    def to_dict(self) -> dict[str, Any]:
        """Settings and tables as a JSON file lays them out. What is absent or unlimited is left out."""
        from netdesign_models.core.plain import given_content, written_format

        return given_content(self, written_format(self))

    def to_frames(self) -> dict[str, Any]:
        """The tables as DataFrames, by name. They are copies: change them and pass them to `from_tables`."""
        import pandas as pd

        from netdesign_models.core.plain import flat_columns

        return {table: pd.DataFrame(flat_columns(self, table, None)) for table in self.data.tables}

    def to_networkx(self) -> Any:
        """The places and the listed links as a graph, whose attributes hold all the rest."""
        from netdesign_models.core.graphs import instance_graph

        return instance_graph(self)

    @property
    def whole_costs(self) -> bool:
        """Whether every design costs a whole number, so that a bound may be rounded up."""
        return False

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(table):,} {name}" for name, table in self.data.tables.items())
        return f"<{self.problem} instance {self.name!r}: {sizes}>"
