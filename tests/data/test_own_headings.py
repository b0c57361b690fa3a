"""Other people's headings, file names and directions of links."""

import json
import math
import re
import shlex

import pytest

import netdesign as nd
from netdesign.studies.cases import gather_cases
from netdesign.studies.settings import make_study
from tests.data.cases import case, save_workbook

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")

DEPOTS = {
    "customers": "Customer ID,volume\nc1,2\nc2,3\n",
    "warehouses": "Warehouses\n\nwarehouse_id,name,opening_cost,monthly_capacity\n"
    "w1,Dock,10,4\nw2,Mill,20,5\n",
    "lanes": "warehouse_id,customer_id,unit_cost\nw1,c1,1\nw1,c2,2\nw2,c2,4\n",
}
OWN_NAMES = {
    "settings": {"problem": "concentrator"},
    "columns": {"sites.capacity": "monthly_capacity"},
    "tables": {"terminals": "customers", "sites": "warehouses.csv", "links": "Lanes"},
}


@pytest.fixture
def depots(tmp_path):
    (path := tmp_path / "depots").mkdir()
    for name, content in DEPOTS.items():
        (path / f"{name}.csv").write_text(content)
    return path


def assert_is_depots(instance):
    assert (instance.terminals, instance.sites) == (["c1", "c2"], ["w1", "w2"])
    assert (instance.fixed_cost.tolist(), instance.capacity.tolist()) == ([10, 20], [4, 5])
    assert instance.cost.tolist() == [[2, math.inf], [6, 12]]


def test_own_names_in_a_folder_a_workbook_and_json(depots, tmp_path):
    assert_is_depots(nd.read(depots, **OWN_NAMES))
    rows = {name: [line.split(",") for line in text.splitlines()] for name, text in DEPOTS.items()}
    names = OWN_NAMES | {"tables": {"terminals": "customers", "sites": "warehouses", "links": "lanes"}}
    assert_is_depots(nd.read(save_workbook(tmp_path / "a.xlsx", rows), **names))
    rows["warehouses"] = rows["warehouses"][2:]
    records = {
        name: [dict(zip(head, row, strict=True)) for row in body] for name, (head, *body) in rows.items()
    }
    (tmp_path / "a.json").write_text(json.dumps(records))
    assert_is_depots(nd.read(tmp_path / "a.json", **names))
    tables = {ours: records[theirs] for ours, theirs in names["tables"].items()}
    assert_is_depots(
        nd.from_tables("concentrator", columns={"sites": {"capacity": "monthly_capacity"}}, **tables)
    )


@pytest.mark.filterwarnings("always::netdesign.InputWarning")
def test_the_flags_that_the_messages_show_lead_to_the_instance(depots, cli, tmp_path):
    flags = ["--set", "problem=concentrator"]
    for _ in range(3):
        run = cli("convert", depots, tmp_path / "a.json", *flags)
        flags += shlex.split(" ".join(re.findall(r"--(?:table|column) \S*\w", run.output)))
    assert run.exit_code == 0
    assert_is_depots(nd.read(tmp_path / "a.json"))


def test_own_names_in_a_study(depots, tmp_path):
    (tmp_path / "dearer.csv").write_text(DEPOTS["lanes"].replace("c1,1", "c1,6"))
    (tmp_path / "out" / "instances").mkdir(parents=True)
    (tmp_path / "study.toml").write_text(
        'methods = ["cold"]\n'
        '[[instances]]\npath = "depots"\ncolumns.sites.capacity = "monthly_capacity"\n'
        'settings.problem = "concentrator"\n'
        'tables = [{terminals = "customers", sites = "warehouses", links = "lanes"},'
        ' {terminals = "customers", sites = "warehouses", links = "dearer.csv"}]\n'
    )
    cases = gather_cases(make_study({"instances": tmp_path / "study.toml"}), tmp_path / "out")
    assert [(found.fault, found.problem) for found in cases] == [(None, "concentrator")] * 2
    assert "tables.links=lanes" in cases[0].name and "dearer.csv" in cases[1].name


@pytest.mark.parametrize(
    ("problem", "table", "old", "new"),
    [
        ("concentrator", "sites", "id,fixed_cost", "name,Setup cost"),
        ("concentrator", "terminals", "id,demand", "Store,Traffic"),
        ("concentrator", "links", "source,target,cost", "Origin,Destination,Price"),
        ("access", "users", "id,demand,x,y", "user_id,demand,x_coord,y_coord"),
        ("access", "channels", "cost_per_length", "cost_per_km"),
        ("synthesis", "demands", "source,target,value", "src,dst,demand"),
        ("synthesis", "nodes", "id", "city"),
        ("backbone", "links", "id,source,target,length", "link_id,node_a,node_b,distance_km"),
    ],
)
def test_usual_headings_need_no_flag(problem, table, old, new, folder):
    path = folder(problem)
    text = (path / f"{table}.csv").read_text()
    assert old in text
    expected = nd.read(path).to_dict()
    assert nd.read(folder(problem, **{table: text.replace(old, new, 1)})).to_dict() == expected


def test_our_own_heading_comes_before_a_usual_one_and_a_chosen_one_before_both(folder):
    path = folder(
        sites="site_id,id,opening_cost,fixed_cost,Rent (EUR),Rent (USD)\nh,hub,1,2,3,4\ne,east,1,2,3,4"
    )
    assert (nd.read(path).sites, nd.read(path).fixed_cost.tolist()) == (["hub", "east"], [2, 2])
    chosen = nd.read(path, columns={"sites.fixed_cost": "Rent (USD)"})
    assert chosen.data["sites"]["fixed_cost"].tolist() == [4, 4]
    assert nd.from_tables(**chosen.to_dict()).fixed_cost.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("problem", "files", "options", "message"),
    [
        ("concentrator", {"sites": "zone,ref\nA,hub\nA,east"}, {}, "--column sites.id=ref"),
        ("concentrator", {"links": "from,cost,via,at\n007,1,x,hub"}, {}, "--column links.target=at"),
        ("synthesis", {"links": "p,q,cost\na,b,1"}, {}, "--column links.source=p --column links.target=q"),
        ("access", {"users": "id,who,Mbit per s\nu,Ann,3"}, {}, "--column 'users.demand=Mbit per s'"),
        (
            "concentrator",
            {"settings": "problem,concentrator", "links": "from,to,weight\nNA,hub,1"},
            {},
            "--column links.cost=weight",
        ),
        ("concentrator", {}, {"columns": {"sites.capacity": "size"}}, "no column 'size'"),
        ("concentrator", {}, {"columns": {"sites.capcity": "size"}}, "did you mean 'capacity'?"),
        ("concentrator", {}, {"columns": {"capacity": "size"}}, "TABLE.COLUMN=HEADING"),
        ("concentrator", {}, {"columns": ["size"]}, "expected a mapping"),
        ("concentrator", {}, {"tables": {"sits": "a.csv"}}, "did you mean 'sites'?"),
        (
            "concentrator",
            {"depots": "id\nhub"},
            {"tables": {"sites": "depot.csv"}},
            "did you mean 'depots.csv'?",
        ),
        ("access", {}, {"columns": {"links.length": "km"}}, "no table links"),
    ],
)
def test_a_missing_column_or_table_shows_the_flag(problem, files, options, message, folder, faults):
    assert message in faults(nd.read, folder(problem, **files), **options)[0]


@pytest.mark.parametrize("turned", [range(5), [1, 4]])
def test_links_may_run_from_site_to_terminal(turned):
    raw = case("concentrator")
    for link in (raw["links"][row] for row in turned):
        link["source"], link["target"] = link["target"], link["source"]
    assert nd.from_tables(**raw).to_dict() == case("concentrator")


def test_among_turned_links_only_the_mistyped_id_is_blamed(folder, faults):
    [fault] = faults(nd.read, folder(links="from,to,cost\nhub,007,1\nhub,NAA,1\neast,Zürich,1"))
    assert "row 3" in fault and "did you mean 'NA'?" in fault


def test_where_ids_are_shared_links_are_turned_only_as_a_whole_and_aloud(faults):
    given = {"terminals": [1, 2, 3], "sites": [1, 2]}
    assert nd.from_tables("concentrator", **given, links={(1, 2): 5}).cost[0, 1] == 5
    with pytest.warns(nd.InputWarning, match="exchanged"):
        assert nd.from_tables("concentrator", **given, links={(1, 2): 5, (1, 3): 6}).cost[1, 0] == 5
    assert faults(nd.from_tables, "concentrator", **given, links={(3, 1): 5, (1, 3): 6})


def test_places_named_like_usual_headings_still_label_a_matrix(folder):
    matrix = ",start,end\nstart,0,4\nend,4,0\n"
    assert (
        nd.read(folder("synthesis", nodes="id\nstart\nend", links=matrix, demands=matrix)).total_demand == 4
    )


def test_a_matrix_of_any_name_can_be_said_to_hold_unit_costs(folder):
    path = folder(links=None, freight=",hub\n007,2\nNA,3\nZürich,1")
    assert nd.read(path, tables={"unit_costs": "freight"}).cost[:, 0].tolist() == [3, 6, 1200]


def test_a_backbones_links_need_no_ids(folder):
    path = folder("backbone", links="from,to,length\na,b,1\na,b,2\nb,c;d,1", risk_groups=None)
    assert nd.read(path).links == ["a-b", "a-b-2", "b-c;d"]
