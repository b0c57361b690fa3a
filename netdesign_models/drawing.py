"""How a problem wants its designs drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Drawing:
    """Columns of a design's `Description`, by the part they play in its picture."""

    hubs: tuple[str, ...] = ()  # the kinds of node that stand out: sites, ports
    link_colour: str | None = None  # text gives categories, numbers give a scale
    link_width: str | None = None
    link_style: str | None = None  # categories, as dash patterns
    bars: str | None = None  # a table with `id`, `load` and `capacity` (None if unlimited)
