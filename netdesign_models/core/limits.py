"""The largest input that is read. Each limit is well above real use, and docs/formats.md lists them."""

from netdesign_models.core.errors import InputError

MOST_FILE_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 400_000_000  # of a workbook or an archive
MOST_MEMBERS = 100_000  # of a workbook, an archive or a folder
MOST_NESTING = 32  # of JSON, XML or GML
MOST_ROWS = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 50_000_000  # of one table, or of a matrix that a file declares
MOST_PLACE_PAIRS = 200_000_000  # sources times targets, since instances hold dense matrices
LARGEST_NUMBER = 1e15  # beyond it, solvers take a number for infinite


def check_limit(place: str, what: str, count: int, most: int) -> None:
    """Refuse `count` of `what` (a plural, such as "bytes") if that is more than `most`."""
    if count > most:
        raise InputError(f"{place}: {count:,} {what}; the limit is {most:,}")
