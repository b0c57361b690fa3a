"""What a link costs when it does not say, and the warnings that keep anything from being free unnoticed."""

import warnings

import numpy as np
import pandas as pd
import pytest

import netdesign as nd
from tests.data.cases import case

pytestmark = pytest.mark.filterwarnings("error")

TOWN = {"terminals": "id,demand,x,y\nmill,2,0,0\nfarm,5,6,8\n", "sites": "id,x,y\nhut,0,8\n"}
VALLEY = {"nodes": "id,x,y\na,0,0\nb,5,12\nc,5,0\n"}


def costs(instance):
    return (instance.cost.ravel() if instance.problem == "concentrator" else instance.unit_cost).tolist()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"links": "source,target,distance\nmill,hut,4\nfarm,hut,7"}, [12, 21]),
        ({"links": "source,target,Length (km),cost\nmill,hut,4,\nfarm,hut,7,0"}, [12, 0]),
        ({"links": "source,target,unit_cost\nmill,hut,4\nfarm,hut,7"}, [8, 35]),
        ({"links": "source,target,cost_per_unit,fixed_cost\nmill,hut,4,1\nfarm,hut,7,2"}, [9, 37]),
        ({"links": "source,target,cost,unit_cost\nmill,hut,4,\nfarm,hut,,7"}, [4, 35]),
        ({"links": "source,target,cost\nmill,hut,0\nfarm,hut,0"}, [0, 0]),
        ({"links": None, "distances": ",hut\nmill,4\nfarm,7"}, [12, 21]),
        ({"links": None, "unit_costs": ",mill,farm\nhut,4,7"}, [8, 35]),
    ],
)
def test_a_concentrators_link_costs_survive_converting(files, expected, folder, tmp_path):
    instance = nd.read(folder(**TOWN, **files), settings={"cost_per_length": 3})
    assert costs(instance) == expected
    for name in ("again.json", "again"):
        nd.write(instance, tmp_path / name)
        assert costs(nd.read(tmp_path / name)) == expected


def test_a_length_stays_a_length_so_that_its_price_can_change(folder, tmp_path):
    path = folder("synthesis", links="from,to,km,fixed_cost\na,b,4,\nb,c,7,\n")
    nd.write(nd.read(path), tmp_path / "again.json")
    assert costs(nd.read(tmp_path / "again.json", settings={"cost_per_length": 10})) == [40, 70]


@pytest.mark.parametrize(
    ("problem", "files", "by_coordinates"),
    [
        ("concentrator", TOWN | {"links": "source,target\nmill,hut\nfarm,hut"}, [8, 6]),
        ("synthesis", VALLEY | {"links": "source,target\na,b\nb,c"}, [13, 12]),
    ],
)
def test_links_with_no_cost_are_free_aloud_or_priced_by_coordinates(problem, files, by_coordinates, folder):
    path = folder(problem, **files)
    with pytest.warns(nd.InputWarning, match="all are free.*--set price_by_coordinates=true"):
        assert costs(nd.read(path)) == [0, 0]
    assert costs(nd.read(path, settings={"price_by_coordinates": "true"})) == by_coordinates


def test_pricing_by_coordinates_names_the_link_that_has_none(folder, faults):
    path = folder("synthesis", nodes="id,x,y\na,0,0\nb,1,1\nc,,\n", links="source,target\na,b\nb,c")
    assert "row 3: no length, and 'b' and 'c'" in faults(nd.read, path, price_by_coordinates=True)[0]


def test_access_links_take_a_distance_or_are_measured(folder, tmp_path):
    assert nd.read(folder("access", links="from,to,distance\nu,p,9\nv,u,4")).data["links"][
        "length"
    ].tolist() == [9, 4]
    assert nd.read(folder("access", links="from,to\nu,p\nv,u")).data["links"]["length"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("problem", "files", "warning"),
    [
        (
            "concentrator",
            TOWN | {"links": "source,target,cost\nmill,hut,\nfarm,hut,2"},
            "cost: 1 empty .* row 2",
        ),
        ("concentrator", {"sites": "id,fixed_cost\nhub,5\neast,"}, "fixed_cost: 1 empty read as 0, in row 3"),
        ("concentrator", {"terminals": "id,demand\n007,\nNA,\nZürich,4"}, "read as 1, in rows 2, 3"),
        ("concentrator", {"sites": "id,capacity\nhub,0\neast,0"}, "every capacity is 0"),
        (
            "synthesis",
            {"links": "from,to,unit_cost,fixed_cost\na,b,1,2\nb,c,,3"},
            "unit_cost: 1 empty .* row 3",
        ),
        ("access", {"channels": "id,capacity,fixed_cost\nT1,5,\nT3,9,4"}, "fixed_cost: 1 empty"),
        ("access", {"channels": "id,capacity\nT1,5"}, "all is free"),
        ("backbone", {"link_designs": "id,capacity,cost\nthin,1,1\nthick,2,"}, "cost: 1 empty"),
    ],
)
def test_what_is_left_at_a_default_is_named(problem, files, warning, folder):
    with pytest.warns(nd.InputWarning, match=warning):
        nd.read(folder(problem, **files))


@pytest.mark.parametrize("own", ["distance", "length", "unit_cost", "fixed_cost"])
def test_beside_a_full_cost_column_the_others_stay_the_users_own(own):
    raw = case("concentrator")
    for link in raw["links"]:
        link[own] = "far"
    with pytest.warns(nd.InputWarning, match=f"does not use the column '{own}'"):
        instance = nd.from_tables(**raw)
    assert instance.to_dict() == raw and instance.data["links"][own] == ["far"] * 5


def test_a_likely_cost_is_refused_unless_we_may_have_stored_it(faults):
    tables = {
        "terminals": ["t"],
        "sites": pd.DataFrame({"id": ["s"], "annual_rent": [7]}),
        "links": np.ones((1, 1)),
    }
    [fault] = faults(nd.from_tables, "concentrator", **tables)
    assert "--column sites.fixed_cost=annual_rent" in fault
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert nd.from_tables("concentrator", format=1, **tables).fixed_cost.tolist() == [0]
    assert str(caught[0].message) == fault
