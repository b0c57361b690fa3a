"""Formats that are not read, and what to do with a file in one of them."""

from pathlib import PurePath

_AS_GEOJSON = "export its points as GeoJSON, such as sites.geojson, into a folder of tables"
_AS_CSV = "save each table as a CSV file in one folder"
_AS_GRAPHML = "load it with NetworkX and call nd.from_networkx, or save it as GraphML"
_FORMATS = (
    ((".shp", ".dbf", ".shx"), "a shapefile", _AS_GEOJSON),
    ((".gpkg",), "a GeoPackage", _AS_GEOJSON),
    ((".kml", ".kmz"), "KML", _AS_GEOJSON),
    ((".gpx",), "GPX", _AS_GEOJSON),
    ((".osm", ".pbf"), "OpenStreetMap data", _AS_GEOJSON),
    ((".topojson",), "TopoJSON", _AS_GEOJSON),
    ((".xls", ".xlsb"), "a binary Excel workbook", "save it as .xlsx"),
    ((".ods", ".fods"), "an OpenDocument spreadsheet", "save it as .xlsx"),
    ((".numbers",), "a Numbers spreadsheet", "export it as .xlsx"),
    ((".parquet",), "Parquet", "load it with pandas and call nd.from_tables, or " + _AS_CSV),
    ((".feather", ".arrow"), "an Arrow table", "load it with pandas and call nd.from_tables, or " + _AS_CSV),
    ((".sqlite", ".sqlite3", ".db", ".mdb", ".accdb"), "a database", _AS_CSV),
    ((".pdf", ".doc", ".docx"), "a document", _AS_CSV),
    ((".npy", ".npz", ".mat", ".h5"), "a file of arrays", "load them in Python and call nd.from_tables"),
    ((".pkl", ".pickle", ".gpickle"), "a Python pickle", "load it in Python and call nd.from_tables"),
    ((".yaml", ".yml"), "YAML", "save it as JSON"),
    ((".gexf",), "GEXF", _AS_GRAPHML),
    ((".dot", ".gv"), "a Graphviz graph", _AS_GRAPHML),
    ((".net",), "a Pajek graph", _AS_GRAPHML),
    ((".edgelist", ".adjlist"), "a list of edges", _AS_GRAPHML),
    ((".tsp", ".vrp"), "a TSPLIB file", _AS_CSV),
    ((".stp",), "a SteinLib file", _AS_CSV),
    ((".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz"), "an archive", "unpack it, or make it a zip file"),
    ((".mps", ".lp"), "a linear program", "give it to netdesign integerize"),
    ((".toml",), "a study", "give it to netdesign compare"),
)


def advice_on_format(name: str) -> str | None:
    """What a file is by its ending, and what to do instead of reading it. None for any other ending."""
    ending = PurePath(name.lower().removesuffix(".gz")).suffix
    for endings, what, advice in _FORMATS:
        if ending in endings:
            return f"this is {what}, which is not read here; {advice}"
    return None
