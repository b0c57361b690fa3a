"""Converting loses nothing, and an output is replaced whole or not at all."""

import json
import os
from pathlib import Path

import jsonschema
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import netdesign as nd
from netdesign.cli.app import app
from netdesign.io.files import check_writable, protect, replacing, unprotect, write_atomically
from tests.data.cases import PROBLEMS, case

FORMATS = ["case.json", "case", "case.xlsx"]
PUBLISHED = Path(__file__).parents[2] / "docs" / "instance.schema.json"


def same(one, other):
    """Equal in every column as validated, so that a column that `to_dict` forgot would show."""
    assert (one.name, one.settings, list(one.data.tables)) == (
        other.name,
        other.settings,
        list(other.data.tables),
    )
    for name, table in one.data.tables.items():
        for column, cells in table.columns.items():
            again = other.data[name][column]
            assert cells == again if isinstance(cells, list) else cells.tobytes() == again.tobytes(), (
                name,
                column,
            )


@pytest.mark.parametrize("file", FORMATS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_kind_of_column_survives_every_format(problem, file, tmp_path):
    instance = nd.from_tables(**case(problem))
    nd.write(instance, tmp_path / file)
    same(instance, nd.read(tmp_path / file))


@pytest.mark.filterwarnings("ignore::netdesign.InputWarning")
@pytest.mark.parametrize("file", FORMATS)
def test_a_users_own_columns_and_notes_survive(file, tmp_path):
    raw = case("concentrator") | {"description": "=Swiss"}
    raw["sites"][0] |= {"rent": 12.5, "floor": -1, "zip": "01069", "owned": False, "name": "1"}
    nd.write(nd.from_tables(**raw), tmp_path / file)
    assert nd.read(tmp_path / file).to_dict() == raw


@pytest.mark.parametrize("name", nd.examples())
def test_every_example_is_a_template(name, tmp_path):
    nd.write(nd.example(name), tmp_path / "copy")
    same(nd.example(name), nd.read(tmp_path / "copy"))


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("holmberg/p1", {"format": "holmberg"}),
        ("orlib-cap/cap41.txt", {"format": "orlib"}),
        ("diaz/p1", {"format": "diaz"}),
        ("capmst/capmst1.txt", {"instance": "tc40-1", "capacity": 5}),
        ("ocst/Palmer_6.txt", {"format": "ocst"}),
        ("sndlib/pdh.txt", {"capacities": "explicit"}),
        ("sndlib/polska.xml", {"capacities": "explicit"}),
    ],
)
@pytest.mark.filterwarnings("ignore::netdesign.InputWarning")
def test_public_layouts_convert_without_loss(file, options, benchmarks, tmp_path):
    instance = nd.read(benchmarks / file, **options)
    for target in FORMATS:
        nd.write(instance, tmp_path / target)
        same(instance, nd.read(tmp_path / target))


AWKWARD = [
    "=A1",
    "'=A1",
    "-5",
    "007",
    "1e3",
    "NA",
    "TRUE",
    "a,b",
    'a"b',
    "a\nb",
    "a;b",
    "[a",
    "_x0041_",
    "id",
    "1,200",
]


@given(
    ids=st.lists(
        st.sampled_from(AWKWARD) | st.text("aé東=' ,;:\t|", min_size=1).map("<{}>".format),
        min_size=2,
        max_size=5,
        unique=True,
    ),
    number=st.floats(0, 1e15),
    file=st.sampled_from(FORMATS),
)
@pytest.mark.filterwarnings("ignore:.*all is free")
def test_any_ids_and_numbers_come_back_exactly(ids, number, file, tmp_path_factory):
    instance = nd.from_tables(
        "backbone",
        name=ids[0],
        nodes=ids,
        links=[
            {"id": name, "source": ids[0], "target": ids[1], "length": number, "designs": ids} for name in ids
        ],
        link_designs=[{"id": name, "capacity": 1} for name in ids],
        modules=[{"id": "m", "interfaces": dict.fromkeys(ids, 2)}],
        node_designs=[{"id": "n", "modules": {}}],
        demands=[{"source": ids[1], "target": ids[0], "values": [number, 1.125]}],
    )
    path = tmp_path_factory.mktemp("exact") / file
    nd.write(instance, path)
    same(instance, nd.read(path))


@given(st.text("'=+-@\tA1"))
def test_protected_text_is_no_formula_and_can_be_undone(text):
    assert not protect(text).startswith(tuple("=+-@\t"))
    assert unprotect(protect(text)) == text


def test_a_spreadsheet_finds_no_formula_in_what_is_written(tmp_path):
    instance = nd.from_tables("concentrator", terminals=["=A1"], sites=["s"], links={("=A1", "s"): 1})
    nd.write(instance, tmp_path / "case")
    nd.write(instance, tmp_path / "case.xlsx")
    assert (tmp_path / "case" / "terminals.csv").read_text() == "id,demand\n'=A1,1\n"
    cell = openpyxl.load_workbook(tmp_path / "case.xlsx")["terminals"]["A2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


def test_writing_over_a_folder_leaves_no_old_table_and_takes_no_other_file(folder):
    path = folder(**{"#mine": "keep"})
    raw = case("concentrator")
    del raw["links"]
    nd.write(nd.from_tables(**raw), path)
    assert sorted(file.name for file in path.iterdir()) == [
        "#mine.csv",
        "settings.csv",
        "sites.csv",
        "terminals.csv",
    ]


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and file modes")
def test_a_replaced_file_keeps_its_links_and_permissions(tmp_path):
    path, link = tmp_path / "private.json", tmp_path / "link.json"
    path.touch(0o600)
    link.symlink_to(path)
    write_atomically(link, "new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.parametrize(
    "path", ["missing/out.json", ".", "file/out.json", "x" * 300], ids=lambda path: path[:9]
)
def test_an_unwritable_path_is_an_input_error(path, tmp_path, faults):
    (tmp_path / "file").touch()
    assert faults(check_writable, tmp_path / path)[0].startswith("cannot write")


def test_convert_goes_round_all_formats_with_settings_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.json").write_text(json.dumps(case("backbone")))
    for words in (["a.json", "b.xlsx", "--set", "routing=dynamic"], ["b.xlsx", "-o", "c.v1", "--to", "csv"]):
        assert CliRunner().invoke(app, ["convert", *words]).exit_code == 0
    printed = CliRunner().invoke(app, ["convert", "c.v1", "-", "--diversification", "1"]).stdout
    expected = nd.from_tables(**case("backbone") | {"routing": "dynamic", "diversification": 1})
    assert json.loads(printed) == expected.to_dict()


@pytest.mark.parametrize("words", [[], ["out.pdf"], ["a.json"], ["out.json", "--set", "x"], ["no/out.json"]])
def test_convert_refuses_bad_usage_with_exit_2(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.json").write_text(json.dumps(case("access")))
    outcome = CliRunner().invoke(app, ["convert", "a.json", *words])
    assert (outcome.exit_code, outcome.stderr[:6], list(Path().iterdir())) == (2, "error:", [Path("a.json")])


def test_the_published_schema_is_current():
    assert json.loads(PUBLISHED.read_text()) == nd.json_schema(), (
        "run: python -m netdesign.io.writing.json_schema"
    )


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_schema_accepts_what_is_written_and_refuses_mistakes(problem):
    jsonschema.Draft202012Validator.check_schema(nd.json_schema())
    valid = jsonschema.Draft202012Validator(nd.json_schema()).is_valid
    raw = case(problem)
    assert valid(raw) and valid(nd.example(f"{problem}-small").to_dict()) and valid(raw | {"$schema": "x"})
    assert not valid(raw | {"format": 3})
    assert not valid(raw | {"link": []})
    assert not valid(raw | {"links": [{"source": "a"}]})
