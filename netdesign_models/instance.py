"""What the instances of all problems have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from netdesign_models.schema import Schema
from netdesign_models.tables import Tables


class Instance:
    """One case of a problem. `data` is what the user gave; a subclass derives its arrays from it.

    A subclass's `__init__` raises `InputError` for whatever its schema cannot express.
    """

    schema: ClassVar[Schema]

    def __init__(self, data: Tables) -> None:
        self.data = data

    @classmethod
    def from_dict(cls, raw: Mapping[str, Any]) -> Self:
        """Validate settings and tables, laid out as in a JSON file. A table may also be a dict of columns."""
        from netdesign_models.validation import validate

        return cls(validate(cls.schema, raw))

    @property
    def problem(self) -> str:
        return self.schema.problem

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def whole_costs(self) -> bool:
        """Whether every design costs a whole number, so that a bound may be rounded up."""
        return False

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(table):,} {name}" for name, table in self.data.tables.items())
        return f"<{self.problem} instance {self.name!r}: {sizes}>"
