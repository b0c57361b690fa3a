"""Networks from the topohub package."""

import pandas as pd
import pytest

import netdesign as nd
from netdesign.io.layouts import topohub

pytest.importorskip("topohub")


def test_polska_gets_equipment_and_seeded_periods_and_can_be_designed():
    instance = nd.read("topohub:sndlib/polska", periods=3, diversification=0.5)
    assert (len(instance.nodes), len(instance.links), instance.traffic.shape) == (12, 18, (3, 66))
    assert 200 < instance.length[0] < 350  # km from Gdansk to Warsaw
    assert (instance.traffic == nd.read("topohub:sndlib/polska", periods=3).traffic).all()
    assert (instance.traffic != nd.read("topohub:sndlib/polska", periods=3, traffic_seed=1).traffic).any()
    assert nd.verify(instance, nd.solve(instance, method="heuristic", iterations=1, threads=1))


@pytest.mark.filterwarnings("ignore::netdesign.InputWarning")
@pytest.mark.parametrize("key", ["topozoo/Abilene", "gabriel/5/0", "sndlib/atlanta", "backbone/africa"])
def test_every_family_loads_with_traffic_that_the_catalogue_can_carry(key):
    instance = nd.read(f"topohub:{key}")
    assert 0 < instance.traffic.sum(axis=1).mean() < instance.largest_capacity.min()
    assert (instance.length >= 0).all()


def test_a_users_traffic_replaces_the_seeded_periods():
    traffic = pd.DataFrame({"source": ["Gdansk"], "target": ["Krakow"], "day": [5], "night": [2]})
    assert nd.read("topohub:sndlib/polska", traffic=traffic).traffic.tolist() == [[5], [2]]


@pytest.mark.parametrize(
    ("key", "options", "complaint"),
    [
        ("polska", {}, "did you mean 'sndlib/polska'"),
        ("../data/sndlib/polska", {}, "unknown network"),
        ("sndlib/polska", {"periods": 0}, "periods"),
        ("sndlib/polska", {"periods": 2, "traffic": "t.csv"}, "do not go with"),
    ],
)
def test_a_wrong_request_is_an_input_error(key, options, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        nd.read(f"topohub:{key}", **options)


def test_without_the_package_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(topohub, "find_spec", lambda name: None)
    with pytest.raises(nd.InputError, match=r"netdesign\[topologies\]"):
        nd.read("topohub:sndlib/polska")


def test_on_bidirected_links_half_of_each_demand_goes_each_way():
    both, apart = (
        nd.read("topohub:sndlib/polska", link_model=model) for model in ("undirected", "bidirected")
    )
    assert apart.traffic[:, 0::2].tolist() == apart.traffic[:, 1::2].tolist() == (both.traffic / 2).tolist()
