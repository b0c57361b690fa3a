"""Bad data is refused with its place and cause; odd but valid data is read as it was meant."""

import json
import math

import numpy as np
import pytest

import netdesign as nd
from netdesign_models.core.spelling.numerals import Notation
from tests.data.cases import case


def changed(problem, table, row, **cells):
    raw = case(problem)
    raw[table][row].update(cells)
    return raw


@pytest.mark.parametrize(
    ("problem", "table", "column", "cell", "cause"),
    [
        ("concentrator", "terminals", "demand", math.nan, "nan is not a number"),
        ("concentrator", "terminals", "demand", math.inf, "inf is not finite"),
        ("concentrator", "terminals", "demand", -1, "-1 is negative"),
        ("concentrator", "terminals", "demand", True, "True is not a number"),
        ("concentrator", "terminals", "demand", "1_0", "'1_0' is not a number"),
        ("concentrator", "terminals", "demand", [1], "[1] is not a number"),
        ("concentrator", "terminals", "demand", 10**400, "the number is too large"),
        ("concentrator", "terminals", "demand", 1e20, "1e+20 is too large"),
        ("concentrator", "terminals", "lon", math.nan, "nan is not a number"),
        ("concentrator", "terminals", "lat", 91, "91 is not between -90 and 90"),
        ("concentrator", "sites", "capacity", math.nan, "nan is not a number"),
        ("concentrator", "sites", "capacity", "n/a", "'n/a' is not a number"),
        ("concentrator", "sites", "center", "maybe", "'maybe' is neither true nor false"),
        ("concentrator", "links", "source", "", "empty, but a value is needed"),
        (
            "concentrator",
            "links",
            "source",
            "Zurich",
            "unknown id 'Zurich', not in terminals; did you mean 'Zürich'?",
        ),
        ("concentrator", "links", "source", "a\x1b[0m", "'a\\x1b[0m' holds a control character"),
        ("concentrator", "links", "target", "#N/A", "#N/A is a spreadsheet's error value"),
        ("access", "users", "demand", None, "empty, but a number is needed"),
        ("access", "users", "id", "u", "duplicate id 'u', first in row 1"),
        ("synthesis", "links", "target", "a", "a self-loop, from 'a' to itself"),
        ("backbone", "demands", "values", [1, 2], "2 periods, where other rows have 3"),
        ("backbone", "demands", "values", [1, -2, 3], "period 2: -2 is negative"),
        ("backbone", "demands", "values", [1, None, 3], "period 2: empty"),
        ("backbone", "demands", "values", "100 200 300", "'100 200 300' is ambiguous"),
        ("backbone", "demands", "diversification", 0, "0 is not a share"),
        ("backbone", "demands", "max_hops", 1.5, "1.5 is not a whole number"),
        ("backbone", "demands", "max_hops", 0, "0 must be above 0"),
        (
            "backbone",
            "links",
            "designs",
            "thin; thik",
            "unknown id 'thik', not in link_designs; did you mean",
        ),
        ("backbone", "link_designs", "interfaces", {"10G": 0.5}, "the count 0.5 is not a whole number"),
        ("backbone", "link_designs", "interfaces", "10G", "expected names with counts"),
        ("backbone", "link_designs", "interfaces", "a: 1; a: 2", "'a: 1; a: 2' gives a name twice"),
    ],
    ids=lambda value: str(value)[:16] if isinstance(value, str) else "",
)
def test_a_bad_cell_is_one_fault_with_file_table_row_and_column(
    problem, table, column, cell, cause, tmp_path, faults
):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(changed(problem, table, 1, **{column: cell})))
    [fault] = faults(nd.read, path)
    assert fault.startswith(f"{path}, table {table}, row 2, column {column}: {cause}")


def test_faults_of_settings_and_several_tables_come_at_once(faults):
    raw = changed("synthesis", "nodes", 0, capacity=-1) | {"topology": "tre", "route": 2}
    raw["links"].append({"source": "b", "target": "a"})
    raw["demands"][0]["target"] = "z"
    assert faults(nd.from_tables, **raw) == [
        "unknown setting 'route'; did you mean 'routes'?",
        "setting topology: unknown value 'tre'; did you mean 'tree'?",
        "table nodes, row 1, column capacity: -1 is negative",
        "table links, row 4: duplicate pair 'b' and 'a', first in row 1",
        "table demands, row 1, column target: unknown id 'z', not in nodes",
    ]


def test_a_column_of_faults_is_counted_so_that_others_still_show(faults):
    terminals = {"id": range(1000), "demand": [-1] * 1000}
    lines = faults(nd.from_tables, "concentrator", terminals=terminals, sites=[{"id": "s", "capacity": "x"}])
    assert lines[-2:] == ["table sites, row 1, column capacity: 'x' is not a number", "and 995 more"]


@pytest.mark.parametrize(
    "heading",
    [
        "capcity",
        "capacty",
        "capactiy",
        "capacities",
        "Kapacity",
        "cap",
        "Cap.",
        "max_capacity",
        "capacity_mbps",
        "capacité",
        "max cap",
    ],
)
def test_a_misspelt_capacity_never_passes_as_unlimited(heading, faults):
    raw = case("concentrator")
    raw["sites"][1][heading] = raw["sites"][1].pop("capacity")
    [fault] = faults(nd.from_tables, **raw)
    assert f"unknown column {heading!r}; did you mean 'capacity'?" in fault


def test_a_capacity_misspelt_in_one_record_only_is_caught(faults):
    assert (
        "did you mean 'capacity'?"
        in faults(nd.from_tables, **changed("concentrator", "sites", 0, capcity=5))[0]
    )


@pytest.mark.parametrize(
    "heading", ["city", "region", "owner", "address", "country", "altitude", "host", "type"]
)
def test_other_columns_are_kept_and_named_in_a_warning(heading):
    raw = changed("concentrator", "sites", 0, **{heading: "north"})
    del raw["sites"][1]["capacity"]
    with pytest.warns(nd.InputWarning, match=f"does not use the column '{heading}'"):
        assert nd.from_tables(**raw).data["sites"][heading] == ["north", None]


def test_a_capacity_under_quite_another_name_is_said_to_be_unlimited():
    raw = case("concentrator")
    raw["sites"][1]["bandwidth"] = raw["sites"][1].pop("capacity")
    with pytest.warns(nd.InputWarning, match="'bandwidth'; capacity is absent, so unlimited"):
        nd.from_tables(**raw)


@pytest.mark.filterwarnings("error")
def test_notes_are_kept_without_a_word():
    raw = changed("concentrator", "sites", 0, **{"#capacity": 9, "name": "Hub"}) | {"description": "Swiss"}
    saved = nd.from_tables(**raw).to_dict()
    assert (saved["description"], saved["sites"][0]["#capacity"]) == ("Swiss", 9)
    assert "capacity" not in saved["sites"][0]


def test_a_newer_format_is_refused_before_anything_else(tmp_path, faults):
    (tmp_path / "new.json").write_text('{"format": 3, "problem": "rings", "rings": []}')
    [fault] = faults(nd.read, tmp_path / "new.json")
    assert "version 3 is newer" in fault


def test_missing_parts_are_named_without_blaming_the_rows_that_need_them(faults):
    raw = case("synthesis")
    del raw["nodes"], raw["topology"]
    assert faults(nd.from_tables, **raw) == [
        "setting topology: missing; choose from tree, mesh",
        "table nodes: missing",
    ]


def test_a_user_and_a_port_may_not_share_an_id(faults):
    assert (
        "duplicate id 'u', also in users"
        in faults(nd.from_tables, **changed("access", "ports", 0, id="u"))[0]
    )


def test_ids_are_text_however_they_were_stored():
    instance = nd.from_tables(
        "concentrator",
        terminals=[{"id": 7}, {"id": 8.0}, {"id": " Zu\u0308rich "}, {"id": "009"}],
        sites=[{"id": np.int64(7)}],
        links=[{"source": source, "target": "7"} for source in ("7", 8, "Zürich", 9)],
    )
    assert instance.data["links"]["source"] == instance.terminals == ["7", "8", "Zürich", "009"]


@pytest.mark.parametrize(
    "cell", ["thin; thick", "thin,thick", "thin|thick", '["thin", "thick"]', "['thin', 'thick']"]
)
def test_a_list_may_be_typed_in_a_cell(cell):
    instance = nd.from_tables(**changed("backbone", "links", 0, designs=cell))
    assert instance.data["links"]["designs"] == [["thin", "thick"], [], None, None]


@pytest.mark.parametrize(
    "cell", ["10G: 1; 1G: 2", "10G=1, 1G=2.0", '{"10G": 1, "1G": 2}', "{'10G': 1, '1G': 2}"]
)
def test_counts_may_be_typed_in_a_cell(cell):
    instance = nd.from_tables(**changed("backbone", "modules", 0, interfaces=cell))
    assert instance.data["modules"]["interfaces"] == [{"10G": 1, "1G": 2}]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[(cell, 1234.5) for cell in ("1234,5", "1.234,5", "1,234.5", "1\u202f234,5", "1'234.5", "1,2345E3")],
        *[(cell, -3) for cell in ("\u22123", "(3)", "3-")],
        ("1,200,000", 1.2e6),
        ("1.200.000", 1.2e6),
        ("0,125", 0.125),
        ("1.200", 1.2),
        ("\uff11\uff12", 12),
        ("50%", 0.5),
        ("$1,200.50", 1200.5),
        ("-2,50\xa0€", -2.5),
    ],
)
def test_numbers_that_speak_for_themselves(cell, number):
    assert Notation().parse(cell) == number


@pytest.mark.parametrize("cell", ["1,2,3", "12,34.5", "1 2", "--1", "1e", "about 3", "3 km", "."])
def test_text_that_only_resembles_a_number_is_refused(cell):
    with pytest.raises(ValueError, match="is not a number"):
        Notation().parse(cell)
