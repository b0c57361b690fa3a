"""The four public layouts."""

import random
import warnings

import pytest

import netdesign as nd
from netdesign.io.layouts.location import DIAZ, HOLMBERG, ORLIB, TBED

# One instance, of two sites and three terminals, in each layout.
TEXTS = {
    ORLIB: "2 3\n10 100.\n20 200.\n1\n11 12\n2\n22 24\n4\n32 36\n",
    HOLMBERG: "2 3\n10 100\n20 200\n1. 2. 4.\n11 22 32\n12 24 36\r\n\0\0 39. 336.",
    DIAZ: "3 2\n11 12\n22 24\n32 36\n1 2 4\n100 200\n10 20\n\x1a",
    TBED: "2\t3\n\n1 2 4\n10 20\n100 200\n11 11 8\n12 12 9",
}
layouts = pytest.mark.parametrize("layout", TEXTS, ids=lambda layout: layout.name)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "case.txt").write_bytes(text.encode())
        return nd.read(tmp_path / "case.txt", **options)

    return read_text


@layouts
@pytest.mark.filterwarnings("error")
def test_each_layout_gives_the_same_instance(read, layout):
    instance = read(TEXTS[layout], format=layout.name)
    assert instance.demand.tolist() == [1, 2, 4]
    assert instance.capacity.tolist() == [10, 20]
    assert instance.fixed_cost.tolist() == [100, 200]
    assert instance.cost.tolist() == [[11, 12], [22, 24], [32, 36]]
    assert read(TEXTS[layout], format=layout.name, capacity=7).capacity.tolist() == [7, 7]


@pytest.mark.parametrize("text", [TEXTS[ORLIB], TEXTS[HOLMBERG], TEXTS[TBED], "1 1 5 1 3 9"])
def test_a_file_that_does_not_settle_its_layout_is_not_guessed_at(read, text):
    with pytest.raises(nd.InputError, match="--format"):
        read(text)


def test_the_count_of_numbers_or_the_word_capacity_settles_the_layout(read):
    assert read(TEXTS[DIAZ]).capacity.tolist() == [10, 20]
    text = TEXTS[ORLIB].replace("\n10 ", "\ncapacity ").replace("\n20 ", "\ncapacity ")
    assert read(text, capacity=8).capacity.tolist() == [8, 8]
    with pytest.raises(nd.InputError, match=r"line 2: .*--capacity"):
        read(text)
    with pytest.raises(nd.InputError, match="above 0"):
        read(text, capacity=0)


def test_line_breaks_that_fit_another_layout_give_a_warning(read):
    with pytest.warns(nd.InputWarning, match="read as tbed, but its lines break like orlib"):
        read(TEXTS[ORLIB], format="tbed")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("22 24", "22 x", "line 7: .*'x' is not a number"),
        ("100.", "-1", "line 2: the fixed cost of site 1: .* is negative"),
        ("32 36\n", "32", "line 9: the file ends"),
        ("32 36\n", "32 36\n1", "line 10: the data should end here"),
        ("2 3", "2.5 3", "line 1: the number of sites"),
        ("2 3", "900000 900000", "limit"),
    ],
)
def test_a_malformed_file_names_the_place(read, old, new, complaint):
    with pytest.raises(nd.InputError, match=complaint):
        read(TEXTS[ORLIB].replace(old, new, 1), format="orlib")


@layouts
def test_a_mutated_file_gives_an_instance_or_an_input_error(layout):
    rng, outcomes = random.Random(0), set()
    scraps = [
        "",
        " ",
        "\n",
        "0",
        "7",
        "-",
        ".",
        "e99",
        "e999",
        "nan",
        "capacity",
        "\0",
        "\x1c",
        "٣",
        "9" * 30,
    ]
    for _ in range(400):
        text = TEXTS[layout]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(scraps) + text[at + rng.randint(0, 2) :]
        layout.recognizes(text)
        with warnings.catch_warnings(action="ignore", category=nd.InputWarning):
            try:
                outcomes.add(layout.read(text, "mutant").problem)
            except nd.InputError:
                outcomes.add("refused")
    assert outcomes == {"concentrator", "refused"}


@pytest.mark.filterwarnings("error")
def test_the_public_files_read_without_a_warning(benchmarks):
    for layout, pattern in [
        ("holmberg", "holmberg/p*"),
        ("diaz", "diaz/p*"),
        ("orlib", "orlib-cap/cap?1.txt"),
    ]:
        for path in benchmarks.glob(pattern):
            assert nd.read(path, format=layout).demand.min() > 0
