"""MPS and LP files are read as they are meant, or refused at their line."""

import math
import random
import re
import warnings
from contextlib import suppress

import highspy
import numpy as np
import pytest
from scipy import sparse

import netdesign as nd
from netdesign.io.programs.read import read_program

INF = math.inf
MPS = """\
NAME racks
ROWS
 N  gain
 L  power
COLUMNS
    M1  'MARKER'  'INTORG'
    small  gain  4  power  3
    large  gain  9  power  7
    M2  'MARKER'  'INTEND'
RHS
    rhs  power  17
BOUNDS
 UP bnd  small  5
 UP bnd  large  2
ENDATA
"""
LP = """\
\\ Racks under a limit on power
Minimize
 gain: 4 small + 9 large
Subject To
 power: 3 small + 7 large <= 17
Bounds
 small <= 5
 0 <= large <= 2
General
 small large
End
"""
RACKS = {
    "sign": 1,
    "objective": {"small": 4, "large": 9},
    "constant": 0,
    "rows": [(-INF, {"small": 3, "large": 7}, 17)],
    "columns": {"small": (0, 5, True), "large": (0, 2, True)},
}


@pytest.fixture
def read(tmp_path):
    """`read(text)` gives the program in the file's own terms, as `RACKS` has it."""

    def call(text, **options):
        path = tmp_path / ("racks.mps" if "ROWS" in text else "racks.lp")
        path.write_bytes(text.encode())
        program = read_program(path, **options)
        milp, names = program.milp, program.names

        def by_name(values):
            return {name: value for name, value in zip(names, values.tolist(), strict=False) if value}

        return {
            "sign": program.sign,
            "objective": by_name(program.sign * milp.cost),
            "constant": program.sign * milp.offset,
            "rows": list(
                zip(milp.row_lower, map(by_name, milp.matrix.toarray()), milp.row_upper, strict=True)
            ),
            "columns": dict(zip(names, zip(milp.lower, milp.upper, milp.integer, strict=True), strict=False)),
        }

    return call


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        MPS,
        MPS.replace("\n", "\r\n"),
        re.sub(r"(?m)^ +", "", MPS).replace("rhs", "RHS"),
        re.sub(r"(?m)^", " ", MPS),
        MPS.replace("rhs  ", "").replace("bnd  ", ""),
        MPS.replace("17", "1.7D1 $ kilowatts").replace("L  power", "L  power $ at the wall"),
        MPS.replace(" L  power", " N  spare\n L  power").replace(
            "large  gain", "large  spare 1\n large gain"
        ),
        MPS.replace(" L  power", "LAZYCONS\n L  power"),
        MPS.replace("ROWS", "OBJNAME\n gain\nROWS\n N  first").replace(
            "small  gain", "small first 8\n small gain"
        ),
        MPS.replace("ROWS", "OBJNAME gain\nROWS\n N  first"),
        "*SENSE:Maximize\n" + MPS.replace("ROWS", "OBJSENSE\n MIN\nROWS"),
        LP,
        LP.replace("\n", "\r"),
        re.sub(r"(?m)^ +", "", LP).replace("Subject To\n", "s.t. ").replace("General\n", "integers "),
        LP.replace("3 small + 7 large <= 17", "3small\n + 10 + 7 * large - 4\n =< 23"),
        LP.replace("3 small + 7 large <= 17", "17 >= small + 7\n large + 2 small"),
        LP.replace("power:", "bounds :").replace("gain:", "1st:"),
    ],
    ids=range(17),
)
def test_spellings_of_one_program_agree(text, read):
    assert read(text) == RACKS


@pytest.mark.parametrize(
    "text",
    [
        *(
            MPS.replace("ROWS", f"{sense}\nROWS")
            for sense in ("OBJSENSE\n  MAX", "OBJSENSE MAXIMIZE", "objsense\nmaximise", "OBJSENS\tMax")
        ),
        MPS.replace("ENDATA", "OBJSENSE MAX\nENDATA"),
        "OBJSENSE\n MAX\n" + MPS,
        "*SENSE:Maximize\n" + MPS,
        *(LP.replace("Minimize", sense) for sense in ("MAX", "Maximise", "maximum", "max:")),
    ],
    ids=range(11),
)
def test_every_spelling_of_maximize(text, read):
    assert read(text) == RACKS | {"sign": -1}
    assert read(text, maximize=False) == RACKS


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
@pytest.mark.parametrize(
    "name",
    [
        "name",
        "NAME",
        "RHS",
        "ENDATA",
        "objsense",
        "bounds",
        "end",
        "bin",
        "st",
        "max",
        "x[1]",
        "y(a,-2)",
        "$z",
        "cut(sho",
    ],
)
def test_a_variable_may_have_any_name(text, name, read):
    assert repr(read(text.replace("small", name))) == repr(read(text)).replace("small", name)


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (15, 17)), ("G", 2, (17, 19)), ("E", 2, (17, 19)), ("E", -2, (15, 17))],
)
def test_ranges(kind, width, sides, read):
    text = MPS.replace(" L ", f" {kind} ").replace("BOUNDS", f"RANGES\n r power {width}\nBOUNDS")
    assert read(text)["rows"][0][::2] == sides
    text = LP.replace("3 small + 7 large <= 17", f"{sides[0] + 1} <= 3 small + 1 <= {sides[1] + 1}")
    assert read(text)["rows"][0][::2] == sides


@pytest.mark.parametrize(
    ("mps", "lp", "bounds"),
    [
        (" FR bnd small", "small free", (-INF, INF)),
        (" MI bnd small\n UP bnd small -3", "-inf <= small <= -3", (-INF, -3)),
        (" FX bnd small 2", "small = 2", (2, 2)),
        (" LO bnd small -1\n UP bnd small 1e30", "1e30 >= small >= -1", (-1, INF)),
        (" BV bnd small 1", "Binary\n small\nBounds", (0, 1)),
        ("", "small <= 1", (0, 1)),  # in MPS, an integer with no bounds is binary
    ],
)
def test_bounds(mps, lp, bounds, read):
    assert read(MPS.replace(" UP bnd  small  5", mps))["columns"]["small"] == (*bounds, True)
    assert read(LP.replace("small <= 5", lp))["columns"]["small"] == (*bounds, True)


def test_the_objectives_constant(read):
    assert read(MPS.replace("power  17", "power  17  gain  -6"))["constant"] == 6
    assert read(LP.replace("4 small + 9 large", "2 + 4 small + 9 large + 4")) == RACKS | {"constant": 6}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (MPS.replace("small  5", "small  -5"), "unbounded below"),
        (LP.replace("small <= 5", "small <= -5"), "leaves the lower bound at 0"),
        (LP.replace("small large", "small lagre"), "perhaps mistyped: 'lagre'"),
        (LP.replace("7 large", "large/7"), "no division"),
    ],
    ids=range(4),
)
def test_what_may_be_meant_otherwise_is_named(text, warning, read):
    with pytest.warns(nd.InputWarning, match=warning):
        read(text)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (MPS.replace("ROWS", "OBJSENSE\n BEST\nROWS"), "line 3: expected one sense"),
        (MPS.replace("ROWS", "OBJNAME power\nROWS"), "line 2: OBJNAME names 'power'"),
        (MPS.replace("power  17", "power  17\n other gain 1"), "line 12: a second RHS set"),
        (MPS.replace("RHS", "RSH"), "line 10: expected a section"),
        (MPS.replace("large  2", "large  2\n UP bnd large 3"), "line 15: duplicate bound"),
        (MPS.replace("power  7", "power  nan"), "line 8: 'nan'"),
        (MPS.replace("ENDATA", "INDICATORS\n IF power small 1\nENDATA"), "line 16: indicator"),
        (MPS + "QSECTION gain\n small small 1\nENDATA\n", "line 16: quadratic"),
        (LP.replace("<= 17", "<= 17 large"), "line 5: expected the end of the row, found 'large'"),
        (LP.replace("<= 17", "<= 17 - large"), "line 5: expected the end of the row"),
        (LP.replace("<= 17", "<= 1,7"), "line 5: expected the end of the row"),
        (LP.replace("<= 17", "<= large"), "line 5: .*variables belong on the left"),
        (LP.replace("small + 7", "small 7"), "line 5: expected"),
        (LP.replace("3 small + 7 large", "3 (small + large)"), "line 5: expected"),
        (LP.replace("3 small", "3/4 small"), "line 5: expected"),
        (LP.replace("3 small +", "1 <= 3 small +").replace("<= 17", ">= 17"), "line 5: the two relations"),
        (LP.replace("9 large", "[ large ^ 2 ] / 2"), "line 3: quadratic"),
        (LP.replace("power:", "on: small = 1 ->"), "line 5: indicator"),
        (LP.replace("General", "Semi-continuous"), "line 10: semi-continuous"),
        (LP.replace("General", "Genral"), "line 10: expected <="),
        (LP.replace("Subject To", "Subject"), "line 4: expected"),
        (LP.replace("End\n", ""), "cut short"),
        (LP.replace("small", "gen").replace(" gen large", "gen\nlarge"), "line 10: 'gen' may be a section"),
        ("max: 3x + 2y;\nc1: x + y <= 4;\n", "line 1: .*lp_solve"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_fault_is_refused_at_its_line(text, fault, read):
    with pytest.raises(nd.InputError, match=fault):
        read(text)


def test_a_mutated_lp_file_gives_a_program_or_an_input_error(read):
    rng, read_well = random.Random(0), 0
    tokens = re.findall(r"\w+|.", LP, re.DOTALL)
    for _ in range(300):
        mutant = tokens[: rng.choice([len(tokens)] * 5 + [rng.randrange(len(tokens))])] or [""]
        mutant[rng.randrange(len(mutant))] = rng.choice(
            [*tokens, "", "-", "inf", "1e999", "[", ".", "²", "\0"]
        )
        with suppress(nd.InputError), warnings.catch_warnings(action="ignore", category=nd.InputWarning):
            assert np.isfinite(list(read("".join(mutant))["objective"].values())).all()
            read_well += 1
    assert 0 < read_well < 300


def test_the_sense_can_be_given(cli, tmp_path):
    (path := tmp_path / "racks.mps").write_text(MPS)
    assert [nd.integerize(path, iterations=3, maximize=flag).cost for flag in (None, True)] == [0, 22]
    assert (
        '"sense": "maximize"' in cli("integerize", path, "--maximize", "--iterations", "0", "--json").stdout
    )


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("pattern", ["p0033", pytest.param("*", marks=pytest.mark.slow)])
def test_public_files_read_as_highs_reads_them(benchmarks, pattern, ending, tmp_path):
    files = sorted((benchmarks / "miplib").glob(f"{pattern}.mps"))
    assert files
    for file in files:
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(file))
        if ending == "lp":
            for column in range(highs.getNumCol()):  # the names in an MPS file need not suit an LP file
                highs.passColName(column, f"x{column}")
            for row in range(highs.getNumRow()):
                highs.passRowName(row, f"r{row}")
            highs.writeModel(str(file := tmp_path / "written.lp"))
            highs.readModel(str(file))
        lp, program = highs.getLp(), read_program(file)
        milp, entries = program.milp, lp.a_matrix_
        assert program.names == [*lp.col_names_, *lp.row_names_]
        assert not (
            milp.matrix
            != sparse.csc_array((entries.value_, entries.index_, entries.start_), milp.matrix.shape)
        ).nnz
        ours = (milp.cost, milp.lower, milp.upper, milp.row_lower, milp.row_upper, milp.integer)
        theirs = (
            lp.col_cost_,
            lp.col_lower_,
            lp.col_upper_,
            lp.row_lower_,
            lp.row_upper_,
            list(map(int, lp.integrality_)),
        )
        assert all(map(np.array_equal, ours, theirs)), file
