"""Traffic by period, in each of its forms."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import netdesign as nd
from netdesign.io.sources.traffic import read_traffic

HERE = Path(__file__).parent
NODES = ["a.1", "b", "c"]
CSV = (HERE / "traffic.csv").read_text()
EXPECTED = {("a.1", "c"): [11.5, 1202.25, 0], ("b", "c"): [0, 3, 7]}


def read(source, **options):
    return {pair: values.tolist() for pair, values in read_traffic(source, NODES, **options).items()}


@pytest.fixture
def demand_files(tmp_path):
    folder = tmp_path / "day"
    folder.mkdir()
    head = "?SNDlib native format; type: network; version: 1.0\nMETA (\n unit = MBITPERSEC\n)\nLINKS (\n)\n"
    for hour, demands in ((2, ["a.1 c ) 1 1.5", "c a.1 ) 1 10"]), (10, ["c a.1 ) 1 1202.25", "b c ) 1 3"])):
        lines = "".join(f" d ( {demand} UNLIMITED\n" for demand in demands)
        (folder / f"hour-{hour}.txt").write_text(f"{head}DEMANDS (\n{lines})\n")
    (folder / "hour-11.xml").write_text(
        "<network><demands><demand><source>c</source><target>b</target>"
        "<demandValue> 7 </demandValue></demand></demands></network>"
    )
    return folder


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_demand_files_are_periods_in_the_order_of_their_names(demand_files, packing):
    source = shutil.make_archive(demand_files, packing, demand_files) if packing else demand_files
    assert read(source) == EXPECTED


def test_one_demand_file_is_one_period(demand_files):
    assert read(demand_files / "hour-2.txt") == {("a.1", "c"): [11.5]}


def test_other_files_and_other_units_are_named(demand_files):
    (demand_files / "README.txt").write_text("Measured in May.")
    with pytest.warns(nd.InputWarning) as warnings:
        assert read(demand_files, unit="GBITPERSEC") == EXPECTED
    assert ["README" in str(warnings[0].message), "units" in str(warnings[1].message)] == [True, True]


def test_a_damaged_period_is_never_taken_for_an_empty_one(demand_files):
    (demand_files / "hour-3.txt").write_text("")
    with pytest.raises(nd.InputError, match=r"hour-3\.txt"):
        read(demand_files)


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.encode("utf-16"),
        CSV.replace(",0", ",").encode(),
        CSV.replace(",", ";").replace("1.5", "1,5").replace("1200.25", "1.200,25").encode(),
        ("Traffic in May\n\n" + CSV.replace("source,target", "From,To")).encode(),
    ],
)
def test_a_csv_file_has_a_column_a_period(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read(tmp_path / "t.csv") == EXPECTED


def test_a_data_frame_has_its_pairs_in_columns_or_in_its_index():
    frame = pd.read_csv(HERE / "traffic.csv")
    indexed = frame.set_index(["source", "target"]).rename_axis([None, None])
    assert read(frame) == read(indexed) == read(indexed.where(indexed > 0)) == EXPECTED


def test_rows_that_repeat_a_pair_add_up_with_a_warning():
    frame = pd.DataFrame({"source": ["b", "b"], "target": ["c", "c"], "day": [1, 2], "night": [5, 6]})
    with pytest.warns(nd.InputWarning, match="repeat"):
        assert read(frame) == {("b", "c"): [3, 11]}


def test_an_empty_column_is_a_period_without_traffic_and_is_named():
    with pytest.warns(nd.InputWarning, match="'late' are empty"):
        assert read(pd.read_csv(HERE / "traffic.csv").assign(late=None))["b", "c"] == [0, 3, 7, 0]


def test_a_row_index_and_a_total_are_not_periods(tmp_path):
    pd.read_csv(HERE / "traffic.csv").assign(Total=99).to_csv(tmp_path / "t.csv")
    with pytest.warns(nd.InputWarning, match="no periods"):
        assert read(tmp_path / "t.csv") == EXPECTED


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CSV.replace("b,c", "B,c"), "row 4: unknown node 'B'"),
        (CSV.replace(",3,", ",-3,"), "row 4, column noon: -3 is negative"),
        (CSV.replace(",3,7", ",3"), "row 4: 4 cells"),
        (CSV.replace("source", "whence"), "expected one column source"),
        ("source,target,period,value\nb,c,1,5\nb,c,2,6\n", "a column of its own"),
        ("source,target\nb,c\n", "no column for a period"),
        ("source,target,1\nb,c,0\n", "no traffic"),
    ],
)
def test_a_faulty_table_is_refused_at_its_place(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(nd.InputError, match=complaint):
        read(tmp_path / "t.csv")


@pytest.mark.parametrize("source", ["absent.csv", "absent.zip", 5])
def test_traffic_that_is_not_there_is_an_input_error(source):
    with pytest.raises(nd.InputError, match=str(source)):
        read(source)


def test_modules_stack_up_to_the_new_traffic_and_hop_limits_carry_over():
    instance = nd.read(
        HERE / "triangle.txt", capacities="modular", traffic=HERE / "traffic.csv", hop_limits=True
    )
    assert instance.traffic.T.tolist() == list(EXPECTED.values())
    assert instance.max_hops.tolist() == [1, float("inf")]
    assert instance.largest_capacity[instance.link_index["ac"]] >= 1205.25


@pytest.mark.parametrize("name", ["own.json", "own"])
def test_traffic_replaces_the_demands_of_a_backbone_in_our_own_formats(tmp_path, name):
    raw = nd.example("backbone-small").to_dict()
    raw["demands"] = [{"source": "n2", "target": "n1", "values": [1], "max_hops": 3}]
    nd.write(nd.from_tables(**raw), tmp_path / name)
    (tmp_path / "day.csv").write_text("source,target,am,pm\nn1,n2,5,6\nn2,n1,1,1\nn1,n3,0,9\n")
    assert nd.read(tmp_path / name, traffic=tmp_path / "day.csv").to_dict()["demands"] == [
        {"source": "n1", "target": "n2", "values": [6, 7], "max_hops": 3},
        {"source": "n1", "target": "n3", "values": [0, 9]},
    ]
    with pytest.raises(nd.InputError, match="is for backbones"):
        nd.read("city", traffic=tmp_path / "day.csv")
