"""From bytes to an instance in one direction, and writing.

`decoding` gives text, JSON, XML or a graph, and `grids` gives cells. `sources` and `layouts` make raw
tables of those, and hand them to the validation for typed tables.
`programs` reads MPS and LP files.
"""
