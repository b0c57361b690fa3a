"""From text and sheets to grids of cells, and the table in a grid."""
