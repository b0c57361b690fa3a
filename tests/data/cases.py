"""Small instances that use every kind of column, and ways to save them."""

import copy
import zipfile
from pathlib import Path

import openpyxl

VERSION_1 = Path(__file__).parent / "version_1"

_CASES = {
    "concentrator": {
        "terminals": [
            {"id": "007", "demand": 1.5, "lon": 8.54, "lat": 47.37},
            {"id": "NA", "demand": 2, "lon": 6.14, "lat": 46.2},
            {"id": "Zürich", "demand": 1200, "lon": 7.45, "lat": 46.95},
        ],
        "sites": [
            {"id": "hub", "fixed_cost": 0, "center": True, "lon": 8.3, "lat": 47.05},
            {"id": "east", "fixed_cost": 2500.25, "capacity": 1300, "lon": 9.37, "lat": 47.42},
        ],
        "links": [
            {"source": "007", "target": "hub", "cost": 5},
            {"source": "007", "target": "east", "cost": 0},
            {"source": "NA", "target": "hub", "cost": 7.5},
            {"source": "Zürich", "target": "hub", "cost": 9000},
            {"source": "Zürich", "target": "east", "cost": 3},
        ],
    },
    "access": {
        "max_channels": 2,
        "users": [{"id": "u", "demand": 3, "x": 0, "y": 1}, {"id": "v", "demand": 4.5, "x": -2, "y": 1}],
        "ports": [{"id": "p", "capacity": 20, "switch": "s", "x": 0, "y": 0}],
        "channels": [{"id": "T1", "capacity": 5, "fixed_cost": 1, "cost_per_length": 2, "port_cost": 3}],
    },
    "synthesis": {
        "topology": "tree",
        "nodes": [{"id": "a"}, {"id": "b", "capacity": 50}, {"id": "c"}],
        "links": [
            {"source": "a", "target": "b", "unit_cost": 1},
            {"source": "a", "target": "c", "unit_cost": 4},
            {"source": "b", "target": "c", "unit_cost": 2},
        ],
        "demands": [{"source": "a", "target": "b", "value": 3}, {"source": "a", "target": "c", "value": 5}],
    },
    "backbone": {
        "routing": "static",
        "diversification": 0.5,
        "nodes": [{"id": "a", "designs": ["box"]}, {"id": "b"}, {"id": "c;d"}],
        "links": [
            {"id": "ab", "source": "a", "target": "b", "length": 1, "designs": ["thin", "thick"]},
            {"id": "ab2", "source": "b", "target": "a", "length": 2, "designs": [], "installed": 4},
            {"id": "bc", "source": "b", "target": "c;d", "length": 3},
            {"id": "ca", "source": "c;d", "target": "a", "length": 0},
        ],
        "node_designs": [{"id": "box", "capacity": 900, "slots": 8, "cost": 10, "modules": {"card": 4}}],
        "modules": [{"id": "card", "slots": 1, "cost": 2, "interfaces": {"10G": 2, "a:b": 1}}],
        "link_designs": [
            {"id": "thin", "capacity": 10, "cost": 1, "interfaces": {"10G": 1}},
            {
                "id": "thick",
                "capacity": 40,
                "cost": 3,
                "cost_per_length": 0.1 + 0.2,
                "interfaces": {"10G": 2},
            },
        ],
        "demands": [
            {"source": "a", "target": "b", "values": [1, 2.5, 3], "max_hops": 2},
            {"source": "a", "target": "c;d", "values": [4, 0, 6], "diversification": 1},
        ],
        "risk_groups": [{"id": "duct", "links": ["ab", "ab2"]}, {"id": "flood", "nodes": ["c;d"]}],
    },
}
PROBLEMS = list(_CASES)


def case(problem):
    """A fresh copy, as a JSON file would hold it."""
    return {"format": 2, "problem": problem, "name": "case", **copy.deepcopy(_CASES[problem])}


def save_workbook(path, sheets, adjust=lambda workbook: None):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    adjust(workbook)
    workbook.save(path)
    return path


def rezip(path, change):
    """Rewrite a zip file, passing each member through `change(name, content)`."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, change(name, content))
    return path
