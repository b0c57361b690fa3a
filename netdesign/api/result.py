"""`Result`: the record of a solve, with its file, tables and pictures at hand."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netdesign.results.record import Record

if TYPE_CHECKING:
    from netdesign_models.core.instance import Instance
    from netdesign_models.core.verdict import Description


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Record):
    """The answer of a solve. Each field is a key of the result file; docs/formats.md says what it means."""

    @staticmethod
    def of(record: Record) -> Result:
        """A record with a result's methods.

        Args:
            record: The plain data of a finished solve.
        """
        return Result(**vars(record))

    def save(self, path: str | Path) -> None:
        """Write the result as JSON, replacing the file atomically.

        Args:
            path: The file to write.
        """
        from netdesign.io.files import write_atomically

        write_atomically(Path(path), self.to_json() + "\n")

    @classmethod
    def load(cls, path: str | Path, instance: Instance | None = None) -> Result:
        """Read a saved result.

        Args:
            path: A file that `save` wrote.
            instance: The instance that was solved. Pictures, tables and graphs need it.
        """
        from netdesign.results.file import parse_record, read_json

        return cls.of(parse_record(read_json(path), str(path), instance))

    @classmethod
    def from_dict(cls, content: Any, instance: Instance | None = None) -> Result:
        """A result from what `to_dict` gave.

        Args:
            content: The keys of a result file, with their values.
            instance: The instance that was solved. Pictures, tables and graphs need it.
        """
        from netdesign.results.file import parse_record

        return cls.of(parse_record(content, "the result", instance))

    def describe(self) -> Description:
        """The design as named lists of records: `nodes`, `links` and the problem's own."""
        from netdesign.results.tables import describe

        return describe(self)

    def to_frames(self) -> dict[str, Any]:
        """The tables of `describe` as DataFrames."""
        from netdesign.results.tables import design_frames

        return design_frames(self)

    def to_networkx(self) -> Any:
        """The design as a graph, with the columns of its tables as attributes."""
        from netdesign.results.tables import design_graph

        return design_graph(self)

    def export(self, path: str | Path) -> None:
        """Write the design for other tools.

        Args:
            path: Ends in `.csv` (the links), `.graphml` or `.geojson`. With no ending, a folder of CSV files.
        """
        from netdesign.results.tables import write_design

        write_design(self, path)

    def plot(self) -> Any:
        """A Matplotlib figure of the design, and of cost and bound over time."""
        from netdesign.reports.figure import plot_result

        return plot_result(self)

    def report(self, path: str | Path) -> None:
        """Write a self-contained HTML page.

        Args:
            path: The file to write.
        """
        from netdesign.reports.result_page import write_report

        write_report(self, path)

    def _repr_html_(self) -> str:
        from netdesign.reports.result_page import result_html

        return result_html(self)

    def __str__(self) -> str:
        from netdesign.results.text import summarize

        return summarize(self)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.method} on {self.instance!r}: {self.status}, cost {self.cost}, gap {self.gap}>"
        )
