"""Costs, lengths and demands as labelled matrices."""

import pytest

import netdesign as nd
from tests.data.cases import case


def pairs(instance, table, column):
    rows = instance.to_dict()[table]
    return sorted(("".join(sorted([row["source"], row["target"]])), row[column]) for row in rows)


@pytest.mark.parametrize(
    "matrix",
    [
        ",hub,east\n007,5,0\nNA,7.5,\nZürich,9000,3\n",
        "Monthly cost\n\nsource;hub;east\n007;5;0\nNA;7,5;-\nZürich;9000;3\n",
        ",HUB,East,Total,Remarks\n007,5,0,5,new\nNA,7.5,,7.5,\nZürich,9000,3,9003,\nTotal,9012.5,3,,\n",
        "site,007,NA,Zürich\nhub,5,7.5,9000\neast,0,inf,3\n",
    ],
)
def test_a_cost_matrix_either_way_round_gives_the_links(matrix, folder):
    assert nd.read(folder(links=None, costs=matrix)).to_dict() == case("concentrator")


@pytest.mark.parametrize(
    "matrix",
    [
        ",a,b,c\na,0,1,4\nb,1,0,2\nc,4,2,0\n",
        ",c,a,b\na,4,9999,1\nb,2,1,9999\nc,9999,4,2\n",
        ",a,b,c\na,,1,4\nb,,,2\nc,,,\n",
        ",a,b,c\na,0,1,4\nb,0,0,2\nc,0,0,0\n",
        ",a,b,c\na,0\nb,1,0\nc,4,2,0\n",
        ",b,c\na,1,4\nb,,2\n",
    ],
)
@pytest.mark.parametrize(("table", "column"), [("links", "unit_cost"), ("demands", "value")])
def test_a_symmetric_or_triangular_matrix_gives_each_pair_once(matrix, table, column, folder):
    instance = nd.read(folder("synthesis", **{table: matrix}))
    assert pairs(instance, table, column) == [("ab", 1), ("ac", 4), ("bc", 2)]


def test_a_zero_is_a_free_link_but_no_demand(folder):
    matrix = ",a,b,c\na,0,0,4\nb,0,0,2\nc,4,2,0\n"
    instance = nd.read(folder("synthesis", links=matrix, demands=matrix))
    assert pairs(instance, "links", "unit_cost") == [("ab", 0), ("ac", 4), ("bc", 2)]
    assert pairs(instance, "demands", "value") == [("ac", 4), ("bc", 2)]


def test_the_directions_of_an_uneven_traffic_matrix_add_up_aloud(folder):
    with pytest.warns(nd.InputWarning, match="add up"):
        instance = nd.read(folder("synthesis", demands=",a,b,c\na,0,1,4\nb,3,0,0\nc,4,0,0\n"))
    assert pairs(instance, "demands", "value") == [("ab", 1), ("ab", 3), ("ac", 4), ("ac", 4)]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (",a,b\na,0,1\nb,2,0\n", "row 3, column a: 2 differs from 1 in row 2, column b"),
        (",a,b\na,0,-1\nb,,0\n", "row 2, column b: -1 is negative"),
        (",a,b\na,0,nan\nb,,0\n", "row 2, column b: 'nan' is not a number"),
        (",a,bb\na,0,1\nb,1,0\n", "header, column 3: unknown id 'bb', not in nodes; did you mean 'b'?"),
        (",a,b\na,0,1\na,1,0\n", "row 3: duplicate label 'a'"),
        (",a,b,c\na,0,1,4\nb,1,0,2\nc,4", "row 4: 2 cells under a header of 4; the file may be truncated"),
    ],
)
def test_a_fault_in_a_matrix_is_placed_by_row_and_label(matrix, message, folder, faults):
    [fault] = faults(nd.read, folder("synthesis", links=matrix))
    assert f"links.csv, table links, {message}" in fault


def test_access_lengths_and_backbone_traffic_may_be_matrices(folder):
    access = nd.from_tables(**case("access"), distances={"u": {"v": 2, "p": 1}, "v": {"u": 2}})
    assert pairs(access, "links", "length") == [("pu", 1), ("uv", 2)]
    path = folder("backbone", demands=",a,b\na,,7\nb,,\n", links=",b,c;d\na,1,2\n", risk_groups=None)
    assert pairs(nd.read(path), "demands", "values") == [("ab", [7])]
    assert nd.read(path).data["links"]["id"] == ["a-b", "a-c;d"]
