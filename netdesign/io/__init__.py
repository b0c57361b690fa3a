"""From bytes to an instance, in one direction: `raw`, `grids`, then `sources` or `layouts`. And writing."""
