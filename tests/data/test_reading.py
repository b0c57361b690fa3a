"""`read`: what it makes of a source, JSON's pitfalls, the tokenizer, and the limits."""

import gzip
import json
import math
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import netdesign as nd
from netdesign.io import discovery
from netdesign.io.decoding import archives, json_files, text
from netdesign.io.decoding.xml_files import parse_xml
from netdesign.io.layouts import numbers
from netdesign.io.layouts.numbers import Numbers
from netdesign.problems.registry import get_problem, problem_names
from netdesign_models.core import limits
from tests.data.cases import case, rezip

JSON = json.dumps(case("concentrator"), indent=1, ensure_ascii=False)
HOLMBERG = "1 2\n5 10\n1 1\n3 4\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="case.json"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [JSON.encode("utf-8-sig"), JSON.encode("utf-16"), gzip.compress(JSON.encode())],
    ids=["bom", "utf-16", "gzip"],
)
def test_json_is_known_by_its_content(content, saved):
    assert nd.read(saved(content, "case.dat")).to_dict() == case("concentrator")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (JSON[:300], "truncated"),
        (JSON[:-2], "truncated"),
        (gzip.compress(JSON.encode())[:50], "truncated"),
        ("", "the file is empty"),
        ("[]", "expected a JSON object"),
        ('{"a": 1,\n}', "no comma after the last item"),
        ('// mine\n{"a": 1}', "line 1, column 1: JSON has no comments"),
        (JSON.replace('"capacity": 1300', '"capacity": 1, "capacity": 2'), "the key 'capacity' comes twice"),
        ('{"problem": "concentrater"}', "did you mean 'concentrator'?"),
        ('{"probelm": "access"}', "did you mean 'probelm' for it?"),
        ('{"status": "optimal", "stop_reason": "solved"}', "a result, not an instance"),
        ('{"format": ' + "1" * 5000 + "}", "too many digits"),
    ],
    ids=range(12),
)
def test_bad_json_names_its_cause(content, message, saved, faults):
    [fault] = faults(nd.read, saved(content))
    assert "case.json" in fault and message in fault


def test_a_source_that_is_not_there_gets_the_nearest_file_or_example(saved, faults):
    path = saved(JSON)
    assert f"did you mean {str(path)!r}?" in faults(nd.read, path.with_name("case.jsn"))[0]
    assert "did you mean 'concentrator-small'?" in faults(nd.example, "concentrator-smal")[0]


def test_a_file_comes_before_an_example_of_its_name(saved, tmp_path, monkeypatch):
    saved(JSON, "concentrator-small")
    monkeypatch.chdir(tmp_path)
    assert (nd.read("concentrator-small").name, nd.example("concentrator-small").name) == (
        "case",
        "concentrator-small",
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (JSON, {"capacity": 5}, "--capacity does not apply"),
        (JSON, {"capacty": 5}, "did you mean 'capacity'?"),
        (JSON, {"settings": {"routing": "static"}}, "--set: unknown setting 'routing'"),
        (JSON, {"format": "holmburg"}, "did you mean 'holmberg'?"),
        (JSON, {"encoding": "klingon"}, "unknown encoding"),
        (JSON, {"decimal": "semicolon"}, "choose from point, comma"),
        (HOLMBERG, {}, "give --format"),
        (
            HOLMBERG,
            {"format": "holmberg", "traffic": "t.csv"},
            "--traffic does not apply to the format holmberg",
        ),
        (HOLMBERG, {"format": "holmberg", "settings": {"cost_per_length": -1}}, "-1 is negative"),
    ],
    ids=range(9),
)
def test_an_option_that_cannot_apply_is_refused(content, options, message, saved, faults):
    assert message in faults(nd.read, saved(content, "case"), **options)[0]


def test_reading_finds_what_the_problems_register():
    problems = [get_problem(name) for name in problem_names()]
    assert [discovery.instance_type(problem.name) for problem in problems] == [
        problem.instance_type for problem in problems
    ]
    assert {layout.problem for layout in discovery.layouts()} == set(problem_names())


def test_reading_loads_neither_pyomo_nor_numba():
    """They take longer to load than a refusal may take."""
    script = (
        "import sys, netdesign as nd; from netdesign.io.discovery import layouts;"
        "[nd.example(name) for name in nd.examples() if name.endswith('-small')], list(layouts());"
        "print(*{'pyomo', 'numba'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split() == []
    )


def test_a_public_layout_is_named_for_its_file_unless_renamed(saved):
    path = saved(HOLMBERG, "p9.txt")
    assert nd.read(path, format="holmberg").name == "p9"
    assert nd.read(path, format="holmberg", settings={"capacity": "7"}).capacity.tolist() == [7]
    assert nd.read(path, format="holmberg", settings={"name": "mine"}).name == "mine"


@pytest.mark.parametrize("chunk", [1, 5, 1 << 20])
def test_tokens_keep_their_values_and_lines_across_chunks(chunk, monkeypatch, faults):
    monkeypatch.setattr(numbers, "_CHUNK", chunk)
    tokens = Numbers("2 word\r\n\r\n 1.5 20\r\n3e2\r\n4 5\r\n6 -7\0\0 8", "f")
    assert (tokens.count("n"), tokens.word("w"), tokens.remaining()) == (2, "word", 7)
    assert tokens.array((2, 2), "costs").tolist() == [[1.5, 20], [300, 4]]
    assert faults(tokens.finish) == ["f, line 5: the data should end here, but 3 more follow from '5' on"]
    assert faults(tokens.array, 3, "demands") == ["f, line 6: demands: '-7' is negative"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n3\x1a", "line 2: the file ends in costs, after 3 of 4 numbers"),
        ("1 2\nnan 4", "line 2: costs: 'nan' is not a number"),
        ("1 2\n1_0 4", "line 2: costs: '1_0' is not a number"),
    ],
)
def test_the_tokenizer_places_a_fault(content, message, faults):
    assert faults(Numbers(content, "f").array, (2, 2), "costs") == [f"f, {message}"]


def test_declared_dimensions_are_refused_before_anything_is_allocated(faults):
    assert "the limit is" in faults(Numbers("1e12", "f").count, "sites")[0]
    assert "the limit is" in faults(Numbers("1", "f").array, (10**6, 10**6), "costs")[0]


def test_a_file_past_the_limit_is_refused_by_its_size(saved, faults):
    with (path := saved("")).open("wb") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    assert "the limit is 200,000,000" in faults(nd.read, path)[0]


def test_unpacking_stops_at_the_limit(saved, tmp_path, monkeypatch, faults):
    monkeypatch.setattr(text, "MOST_FILE_BYTES", 10_000)
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 10_000)
    large = saved(b" " * 20_000, "large")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(large)
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(large)
    assert "unpacked" in faults(nd.read, saved(gzip.compress(large.read_bytes())))[0]
    assert "unpacked" in faults(nd.read, tmp_path / "a.xlsx")[0]
    assert "unpacked" in faults(list, archives.members(tmp_path / "a.tgz"))[0]


@pytest.mark.parametrize("chunk", [1, 3, 1 << 20])
def test_nesting_is_limited_and_brackets_in_text_do_not_count(chunk, monkeypatch, faults):
    monkeypatch.setattr(json_files, "_CHUNK", chunk)
    deepest = "[" * 32 + json.dumps('\\"[[{\\') + ',"[["' + "]" * 32
    assert json_files.parse_json(deepest, "f") == json.loads(deepest)
    assert "nested more than 32" in faults(json_files.parse_json, f'["\\\\",{deepest}]', "f")[0]


def test_xml_nesting_is_limited(faults):
    assert parse_xml("<a>" * 32 + "</a>" * 32, "f").tag == "a"
    assert "nested more than 32" in faults(parse_xml, "<b>" + "<a>" * 32 + "</a>" * 32 + "<c/></b>", "f")[0]


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/worksheets/sheet2.xml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_in_a_workbook_are_never_expanded(part, encoding, tmp_path, faults):
    nd.write(nd.from_tables(**case("access")), path := tmp_path / "a.xlsx")
    doctype = '<!DOCTYPE a [<!ENTITY b "ha">]>'
    rezip(
        path, lambda name, content: (doctype + content.decode()).encode(encoding) if name == part else content
    )
    assert "DOCTYPE" in faults(nd.read, path)[0]


def test_a_small_file_cannot_ask_for_a_huge_matrix(faults):
    many = list(range(20_000))
    assert "the limit" in faults(nd.from_tables, "concentrator", terminals=many, sites=many, links=[])[0]
    sparse = [{"id": number, f"c{number}": 1} for number in range(10_000)]
    assert "the limit" in faults(nd.from_tables, "concentrator", terminals=sparse, sites=["s"])[0]


def test_a_location_file_without_capacities_gets_a_hint_and_then_none(saved):
    path = saved(HOLMBERG.replace("5 10", "0 10"), "p.txt")
    with pytest.warns(nd.InputWarning, match="--capacity inf"):
        nd.read(path, format="holmberg")
    assert nd.read(path, format="holmberg", capacity=math.inf).to_dict()["sites"] == [
        {"id": "s1", "fixed_cost": 10}
    ]


def test_a_capmst_file_may_be_one_instance_without_a_name(saved):
    instance = nd.read(saved("2\n99 4 7\n4 99 1\n7 1 99\n", "tiny.dat"), format="capmst", capacity=2)
    assert (instance.name, instance.data["links"]["length"].tolist()) == ("tiny-q2", [4, 7, 1])


def test_input_flows_one_way():
    """Each stage imports only earlier ones. The last three may use the validation, through its front only."""
    stages = ["decoding", "grids", "sources", "layouts", "read"]
    folder = Path(discovery.__file__).parent
    for number, stage in enumerate(stages):
        later = [f"netdesign.io.{name}" for name in stages[number + 1 :]]
        banned = ("netdesign_models.core.validation" + ("." if number > 1 else ""), *later)
        files = [*folder.glob(f"{stage}/*.py"), *folder.glob(f"{stage}.py")]
        imported = re.findall(
            r"(?m)^ *(?:from|import) (\S+)", "".join(file.read_text("utf-8") for file in files)
        )
        assert imported and [name for name in imported if name.startswith(banned)] == []
