"""Data at the edge of what is valid is solved, and the default method agrees with HiGHS alone."""

import pytest

import netdesign as nd
from tests.data.cases import PROBLEMS, case

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")


def each_cell(raw, is_wanted):
    tables = [rows for rows in raw.values() if isinstance(rows, list)]
    return [(row, column) for rows in tables for row in rows for column in row if is_wanted(column)]


def no_demand(raw):
    for row, column in each_cell(raw, {"demand", "value", "values"}.__contains__):
        row[column] = [0] if column == "values" else 0


def zero_lengths(raw):
    for row, column in each_cell(raw, {"x", "y", "length", "unit_cost"}.__contains__):
        row[column] = 0


def costs_of_all_sizes(raw):
    for number, (row, column) in enumerate(each_cell(raw, lambda column: "cost" in column)):
        row[column] = [1e-6, 1e9, 1, 1e-6][number % 4]


def one_place(raw):
    places = next(key for key in ("terminals", "users", "nodes") if key in raw)
    del raw[places][1:]
    gone = {"NA", "Zürich", "b", "c", "c;d"}
    for table in {"links", "demands"} & set(raw):
        raw[table] = [row for row in raw[table] if not gone & {row["source"], row["target"]}]
    raw.pop("risk_groups", None)


@pytest.mark.parametrize("change", [no_demand, zero_lengths, costs_of_all_sizes, one_place])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_degenerate_instance_is_solved(problem, change, tmp_path):
    change(raw := case(problem))
    nd.write(nd.from_tables(**raw), tmp_path / "case")
    instance = nd.read(tmp_path / "case")
    auto, cold = (nd.solve(instance, method=method, iterations=5, threads=1) for method in ("auto", "cold"))
    assert (auto.status, cold.status) == ("optimal", "optimal")
    assert auto.cost == pytest.approx(cold.cost, rel=2e-6)
