"""SNDlib networks, native and XML."""

import contextlib
import random
import re
from pathlib import Path

import pytest

import netdesign as nd
from netdesign.io.layouts.sndlib import read_sndlib

HERE = Path(__file__).parent
NATIVE, XML = ((HERE / name).read_text() for name in ("triangle.txt", "triangle.xml"))

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")


def read(text, **options):
    return read_sndlib(text, "net", **{"capacities": "modular", "hop_limits": True, **options})


@pytest.mark.parametrize("file", ["triangle.txt", "triangle.xml"])
@pytest.mark.parametrize(
    ("options", "optimum"),
    [
        ({"capacities": "modular"}, 7 + 2 * 3 + 3 * 2),  # 24.5 by way of b, where 5 is installed
        ({"capacities": "explicit"}, 7 + 10 + 20),
        ({"capacities": "modular", "hop_limits": True}, 7 + 50),  # b to c goes round by the installed link
    ],
)
def test_each_reading_has_the_optimum_worked_out_by_hand(file, options, optimum):
    result = nd.solve(nd.read(HERE / file, **options), method="cold", threads=1)
    assert (result.status, result.instance) == ("optimal", "triangle")
    assert result.cost == pytest.approx(optimum)


@pytest.mark.parametrize(
    "text", [XML, NATIVE.replace("\n", "\r\n"), NATIVE.replace("( ", "(").replace(" )", ")")]
)
def test_spellings_of_one_network_agree(text):
    assert read(text).to_dict() == read(NATIVE).to_dict()


def test_coordinates_off_the_globe_are_planar_and_may_be_absent():
    assert read(NATIVE).data["nodes"]["lon"].tolist() == [10, 11.5, -1]
    assert read(NATIVE.replace("51.00", "510")).data["nodes"]["y"].tolist() == [50, 50.25, 510]
    assert read(XML.replace("geographical", "pixel")).data["nodes"]["x"].tolist() == [10, 11.5, -1]
    assert read(NATIVE.replace("c ( -1.00 51.00 )", "c")).nodes == ["a.1", "b", "c"]


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (NATIVE.replace("7.00 0.00 0.00", "7.00 2.00 0.00"), {}, "routing costs"),
        (NATIVE.replace("7.00 0.00 0.00", "7.00 0.00 2.00"), {}, "set-up costs"),
        (NATIVE.replace("PATHS (", "PATHS (\n d1 (\n P ( ab bc )\n )"), {}, "admissible paths"),
        (NATIVE.replace("( b c ) 1", "( c c ) 1"), {}, "to itself"),
        (XML.replace("<preInst", "<setupCost>4</setupCost><preInst"), {}, "set-up costs"),
        (XML.replace("<preInst", "<colour>red</colour><preInst"), {}, "'colour'"),
        (NATIVE, {"hop_limits": False}, "hop limits"),
        (NATIVE, {"capacities": None}, "--capacities modular"),
    ],
)
def test_what_is_not_used_or_is_assumed_is_named(text, options, named):
    with pytest.warns(nd.InputWarning, match=named):
        read(text, **options)


@pytest.mark.filterwarnings("error")
def test_a_file_that_is_used_in_full_gives_no_warning():
    assert read(NATIVE).installed_cost == 7


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (NATIVE.replace("( b c ) 0.00", "( b x ) 0.00"), "line 18: unknown node 'x'"),
        (NATIVE.replace("( b c ) 1", "( b x ) 1"), "line 25: unknown node 'x'"),
        (NATIVE.replace("( b c ) 0.00", "( b b ) 0.00"), "line 18: a self-loop"),
        (NATIVE.replace("ab2 (", "ab ("), "line 17: duplicate id 'ab'"),
        (NATIVE.replace("12.50", "-12"), "line 24: the demand '-12' is negative"),
        (NATIVE.replace("12.50", "12,50"), "line 24: the demand '12,50' is not a number"),
        (NATIVE.replace("12.50", "nan"), "line 24: .* not a number"),
        (NATIVE.replace("12.50 1", "12.50 0"), "line 24: the path length"),
        (NATIVE.replace("30.00 50.00", "30.00"), "line 19: expected"),
        (NATIVE.replace("30.00 50.00", "1e-9 50.00"), "line 19: .*modules are so small"),
        (NATIVE.replace("LINKS", "LINX"), "did you mean 'LINKS'"),
        (NATIVE[: NATIVE.index("  d3")], "DEMANDS is never closed"),
        (NATIVE[: NATIVE.index("DEMANDS")], "no section DEMANDS"),
        (NATIVE.replace("type: network", "type: solution"), "solution file"),
        (re.sub(r"(?s)LINKS \(.*?\n\)", "LINKS (\n)", NATIVE), "--traffic"),
        (XML[:900], "truncated"),
        (XML.replace("<demandValue>4.0</demandValue>", ""), "demand 'd3': no <demandValue>"),
        (XML.replace('<link id="ab2">', "<link>"), "link 2: no id"),
        (
            XML.replace("<network ", '<!DOCTYPE n [<!ENTITY e "b">]><network ').replace(">b<", ">&e;<"),
            "DOCTYPE",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_faulty_file_is_refused_at_its_place(text, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        read(text)


@pytest.mark.parametrize("name", ["triangle.txt", "triangle.xml", "traffic.csv"])
@pytest.mark.parametrize("draws", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_a_mutated_file_gives_an_instance_or_an_input_error(name, draws, tmp_path):
    rng, read_well = random.Random(1), 0
    tokens = re.findall(r"[\w.]+|.", (HERE / name).read_text(), re.DOTALL)
    strays = [*tokens, "", "-1", "0", "1e999", "nan", "\0", "é", '"', "&", "9" * 400]
    for _ in range(draws):
        mutant = tokens[: rng.choice([len(tokens)] * 9 + [rng.randrange(1, len(tokens))])]
        for _ in range(rng.randint(1, 2)):
            mutant[rng.randrange(len(mutant))] = rng.choice(strays)
        (tmp_path / name).write_text("".join(mutant), encoding="utf-8")
        with contextlib.suppress(nd.InputError):
            if name == "traffic.csv":
                instance = read(NATIVE, traffic=tmp_path / name, capacities="explicit")
            else:
                instance = nd.read(tmp_path / name, format="sndlib")
            assert (instance.traffic >= 0).all()
            read_well += 1
    assert 0 < read_well < draws


@pytest.mark.parametrize("name", ["abilene", "dfn-gwin", "polska"])
def test_public_networks_read_alike_in_both_formats(benchmarks, name):
    native, xml = (
        nd.read(benchmarks / "sndlib" / f"{name}.{ending}", hop_limits=True) for ending in ("txt", "xml")
    )
    assert native.to_dict() == xml.to_dict()


def test_dfn_gwin_pays_for_its_installed_capacity(benchmarks):
    instance = nd.read(benchmarks / "sndlib" / "dfn-gwin.txt", capacities="modular")
    assert (len(instance.nodes), len(instance.links), instance.installed_cost) == (11, 47, 2400)
