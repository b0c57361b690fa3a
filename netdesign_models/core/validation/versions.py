"""Keeps a user's own columns their own, in whichever version of the format they are read or written."""

from dataclasses import replace

from netdesign_models.core.faults import Faults, shown, warn
from netdesign_models.core.raw_tables import RawTable
from netdesign_models.core.schema import FORMAT, TableSchema
from netdesign_models.core.spelling.headings import column_flag, match_headings
from netdesign_models.core.validation.costs import without_spare_columns
from netdesign_models.core.validation.headers import Header, read_header


def warn_of_later_meanings(schema: TableSchema, table: RawTable, header: Header) -> list[str]:
    """Name each of the user's own columns that the newest format would use, and return their headings."""
    if schema.format == FORMAT:
        return []
    newest = without_spare_columns(replace(schema, format=FORMAT), table)
    later = {
        column: table.header[at]
        for column, at in match_headings(table.header, newest).items()
        if at in header.others and column not in header.known
    }
    for column, heading in later.items():
        warn(
            f"{table.place}: the model does not use the column {shown(heading)}, because the setting format "
            f"is {schema.format}. To read it as {column}, give {column_flag(schema.name, column, heading)} "
            f"or set format to {FORMAT}"
        )
    return list(later.values())


def claimed_headings(schema: TableSchema, table: RawTable, *, versioned: bool) -> set[str]:
    """The headings that a reader would use or refuse, and not keep as the user's own."""
    header = read_header(without_spare_columns(schema, table), table, {}, Faults(), versioned)
    return set(table.header) - {table.header[at] for at in header.others}
