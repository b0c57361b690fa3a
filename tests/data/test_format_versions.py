"""Format 2 gave meanings to headings that were the user's own in format 1.

Release 0.1 wrote the files of `own_columns_1`, and gave the costs below. Never regenerate or edit them.
"""

import json
import shutil
from pathlib import Path

import pytest

import netdesign as nd
from netdesign.io.writing.instances import to_json
from tests.data.cases import case

pytestmark = pytest.mark.filterwarnings("ignore::netdesign_models.core.errors.InputWarning")

STORED = Path(__file__).parent / "own_columns_1"
COSTS = {
    "concentrator.json": 0,
    "link-costs.json": 1,
    "access.json": 2,
    "synthesis.json": 4,
    "backbone.json": 4,
}
OUTPUTS = ["again.json", "again.xlsx", "again"]


def meaning(instance):
    """The settings, and every column that a model can see. A graph may change the order of links."""
    return instance.settings, {
        (name, column): sorted(map(str, cells))
        for name, table in instance.data.tables.items()
        for column, cells in table.columns.items()
    }


def own_columns(instance):
    tables = instance.data.tables.values()
    return [(name, sorted(map(str, cells))) for table in tables for name, cells in table.extras.items()]


@pytest.mark.parametrize(("file", "cost"), COSTS.items())
def test_a_stored_instance_has_the_optimum_that_it_had(file, cost):
    assert nd.solve(nd.read(STORED / file), method="cold", threads=1).cost == cost


@pytest.mark.parametrize("file", COSTS)
@pytest.mark.parametrize("output", OUTPUTS)
def test_it_is_written_again_with_the_same_meaning_and_headings(file, output, tmp_path):
    stored = nd.read(STORED / file)
    nd.write(stored, tmp_path / output)
    again = nd.read(tmp_path / output)
    assert meaning(again) == meaning(stored)
    assert own_columns(again) == own_columns(stored)


@pytest.mark.parametrize("file", COSTS)
def test_its_oldest_text_is_the_stored_one(file):
    assert to_json(nd.read(STORED / file), oldest=True) == (STORED / file).read_text(encoding="utf-8")


@pytest.mark.parametrize("sheets", ["concentrator", "backbone.xlsx"])
def test_stored_sheets_are_read_like_stored_json(sheets):
    assert nd.read(STORED / sheets).to_dict() == nd.read((STORED / sheets).with_suffix(".json")).to_dict()


@pytest.mark.parametrize("file", COSTS)
def test_frames_and_graphs_keep_the_meaning(file):
    stored = nd.read(STORED / file)
    from_frames = nd.from_tables(stored.problem, **stored.to_frames(), **stored.settings)
    for again in (from_frames, nd.from_networkx(stored.to_networkx())):
        assert meaning(again) == meaning(stored)
        assert [(name.lstrip("#"), cells) for name, cells in own_columns(again)] == [
            (name.lstrip("#"), cells) for name, cells in own_columns(stored)
        ]


def test_an_edit_finds_the_users_column_under_a_name_that_is_ours_now():
    backbone = nd.read(STORED / "backbone.json")
    assert backbone.data["links"]["setup_cost"] == ["ask"]
    assert backbone.setup_cost.tolist() == [0]


def test_a_warning_says_how_to_use_such_a_column():
    with pytest.warns(nd.InputWarning) as caught:
        nd.read(STORED / "concentrator.json")
    [message] = [str(warning.message) for warning in caught if "opening_cost" in str(warning.message)]
    assert "give --column sites.fixed_cost=opening_cost or set format to 2" in message


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_flag_brings_in_one_column_and_the_others_stay_notes(output, tmp_path):
    mixed = nd.read(STORED / "concentrator.json", columns={"links.length": "km"})
    assert (mixed.cost.tolist(), mixed.fixed_cost.tolist()) == ([[30], [40]], [0])
    nd.write(mixed, tmp_path / output)
    again = nd.read(tmp_path / output)
    assert meaning(again) == meaning(mixed)
    assert (again.data.format, float(again.data["sites"]["#opening_cost"][0])) == (2, 100)


def test_a_later_setting_works_and_is_written_as_format_2():
    restored = nd.read(STORED / "backbone.json", settings={"restoration": 0.5})
    content = json.loads(to_json(restored, oldest=True))
    assert (content["format"], content["restoration"], content["links"][0]["#setup_cost"]) == (2, 0.5, "ask")


def test_stating_format_2_or_none_gives_the_headings_their_meaning():
    unstated = json.loads((STORED / "access.json").read_text(encoding="utf-8"))
    del unstated["format"]
    for instance in (nd.read(STORED / "access.json", settings={"format": 2}), nd.from_tables(**unstated)):
        assert instance.channels["fixed_cost"].tolist() == [50]


def test_a_table_that_a_flag_names_is_read_in_the_newest_format(tmp_path):
    (tmp_path / "depots.csv").write_text("name,opening_cost\ns,8\n")
    for stored in ("concentrator", "concentrator.json"):
        assert nd.read(STORED / stored, tables={"sites": tmp_path / "depots.csv"}).fixed_cost.tolist() == [8]


def test_a_spare_sheet_of_distances_stays_spare(tmp_path):
    folder = Path(shutil.copytree(STORED / "concentrator", tmp_path / "stored"))
    (folder / "links.csv").unlink()
    (folder / "terminals.csv").write_text("id,x,y\nt,0,1\nu,0,2\n")
    (folder / "sites.csv").write_text("id,x,y\ns,0,0\n")
    (folder / "distances.csv").write_text(",s\nt,5\nu,6\n")
    with pytest.warns(nd.InputWarning, match="--table links=distances.csv reads it"):
        assert nd.read(folder).cost.tolist() == [[1], [2]]
    assert nd.read(folder, tables={"links": "distances.csv"}).cost.tolist() == [[5], [6]]


def test_a_template_made_from_format_1_takes_the_new_headings(tmp_path):
    old = nd.from_tables(**case("concentrator") | {"format": 1})
    nd.write(old, tmp_path / "template")
    (tmp_path / "template" / "links.csv").write_text("source,target,distance\n007,hub,3\n")
    assert nd.read(tmp_path / "template").cost[0, 0] == 3
    links = [{"source": "007", "target": "hub", "distance": 3}]
    assert nd.from_tables(**old.to_dict() | {"links": links}).cost[0, 0] == 3


def test_a_note_is_not_promoted_when_a_column_of_zeros_is_left_out():
    sites = [{"id": "s", "fixed_cost": 0, "opening_cost": 5, "build_cost": 6, "x": 0, "y": 0}]
    instance = nd.from_tables("concentrator", terminals=[{"id": "t", "x": 0, "y": 1}], sites=sites)
    assert nd.from_tables(**instance.to_dict()).fixed_cost.tolist() == [0]


def test_the_oldest_text_tells_a_length_from_a_note_of_that_name():
    content = json.loads((STORED / "concentrator.json").read_text(encoding="utf-8"))
    content |= {"terminals": ["t", "u"], "sites": ["s"]}
    texts = [to_json(nd.from_tables(**content | {"format": version}), oldest=True) for version in (1, 2)]
    assert [json.loads(text)["format"] for text in texts] == [1, 2]
