"""How a problem wants its designs drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Drawing:
    """Columns of a design's `Description`, by the part they play in its picture.

    Column names become legend titles, and a record may lack any of these columns or hold None there.
    """

    hubs: tuple[str, ...] = ()  # the kinds of node that stand out: sites, ports
    idle: tuple[str, ...] = ()  # the kinds of node that the design leaves unused, drawn hollow
    node_shape: str = "kind"  # categories, as markers
    node_size: str | None = None  # numbers
    link_colour: str | None = None  # text gives categories, numbers give a scale
    link_width: str | None = None  # numbers
    link_style: str | None = None  # categories, as dash patterns
    bars: str | None = None  # a table with `capacity` (None if unlimited) and `id`, or `source` and `target`
    bar_value: str = "load"  # the column of that table which the capacity bounds
    shares: tuple[str, ...] = ("utilization", "share", "built")  # fractions in any table, shown as percent
    arrows: str | None = None  # a column of `links`: where it is true, the link is one-way
    link_parts: tuple[str, ...] = ("share", "built")  # columns of `links`: under 1, it is used only in part
