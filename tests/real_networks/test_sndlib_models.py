"""A network under one of SNDlib's models is that problem, or is refused by name."""

import pytest

import netdesign as nd

pytestmark = pytest.mark.filterwarnings("error")

RING = """\
NODES (
  p ( 0 0 ) () ()
  q ( 1 0 )
  r ( 0 1 )
)
LINKS (
  pq ( p q ) 0 0 0 30 ( 10 1 40 2 )
  qr ( q r ) 0 0 0 0 ( 10 4 )
  rp ( r p ) 0 0 0 0 ( 10 5 )
)
DEMANDS (
  there ( p q ) 3 4 1
  back ( q p ) 1 9 UNLIMITED
)
"""
MODEL = """\
?SNDlib native format; type: model; version: 1.0
DEMAND_MODEL = DIRECTED  # a comment
LINK_MODEL = BIDIRECTED
LINK_CAPACITY_MODEL = EXPLICIT_LINK_CAPACITIES
FIXED_CHARGE_MODEL = YES
ROUTING_MODEL = CONTINUOUS
ADMISSIBLE_PATH_MODEL = ALL_PATHS
HOP_LIMIT_MODEL = IGNORE_HOP_LIMITS
SURVIVABILITY_MODEL = UNRESTRICTED_FLOW_RECONFIGURATION
NODE_MODEL = NO_NODE_HARDWARE
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(model, text=RING, **options):
        (tmp_path / "ring.txt").write_text(text)
        if model and "\n" in model:
            (tmp_path / "model.txt").write_text(model)
            model = "model.txt"
        return nd.read("ring.txt", sndlib_model=model, **options)

    return call


@pytest.mark.parametrize(
    ("code", "optimum"),
    [
        ("U-U-M-N-C-A-N-N", 2),  # 3 x 4 + 9 on one large module
        ("u-u-s-n-c-a-n-n", 3),  # three small ones
        ("U-U-M-Y-C-A-N-N", 3 * (4 + 5)),  # the long way round is cheaper than the set-up
        ("U-U-M-Y-C-A-Y-N", 30 + 2),  # but not within one hop
        ("D-B-M-Y-C-A-N-N", 2 * (4 + 5)),  # 12 one way and 9 the other
        ("D-D-M-N-C-A-N-N", 2 + 4 + 5),  # the way back is the long one
        ("U-U-M-N-C-A-N-U", 2 * (4 + 5) + 9 + 2),  # each way must carry all 21
    ],
)
def test_each_model_has_the_optimum_worked_out_by_hand(code, optimum, read):
    assert nd.solve(read(code), method="cold", threads=1).cost == pytest.approx(optimum)


def test_a_model_file_in_either_format_is_its_code(read):
    entries = (line.partition("#")[0].strip().split(" = ") for line in MODEL.splitlines()[1:])
    tags = {key[0].lower() + key.title().replace("_", "")[1:]: value for key, value in entries}
    xml = "<model>\n" + "".join(f"<{tag}>{value}</{tag}>" for tag, value in tags.items()) + "</model>"
    assert read(MODEL).to_dict() == read(xml).to_dict() == read("D-B-E-Y-C-A-N-U").to_dict()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("U-U-L-N-I-E-N-S", {}, "linear link capacities or integer routing or explicit lists .* or shared"),
        ("D-B-M-N-S-A-N-P", {}, r"single-path routing or 1\+1 protection"),
        ("U-U-M-N-C-A-Y-U", {}, "hop limits together with rerouting"),
        ("U-D-M-N-C-A-N-N", {}, "directed links need directed demands"),
        ("U-U-M-N-C-A-N", {}, "8 letters"),
        ("U-U-X-N-C-A-N-N", {}, "letter 3"),
        ("absent.txt", {}, "neither a file nor a code"),
        ("U-U-M-N-C-A-N-N", {"capacities": "explicit"}, "leave out capacities=explicit"),
        ("U-U-M-N-C-A-N-N", {"text": RING.replace("0 0 0 30", "0 0 2 30")}, "line 7: .*routing costs"),
        ("U-U-M-Y-C-A-N-N", {"text": RING.replace("0 0 0 30", "5 0 0 30")}, "line 7: .*pre-installed"),
        (MODEL.replace("CONTINUOUS", "OSPF_SINGLE_PATH"), {}, "line 6: .*'OSPF_SINGLE_PATH'"),
        (MODEL.replace("= NO_NODE", "= NODE"), {}, "node hardware"),
        (MODEL[: MODEL.index("SURV")], {}, "no SURVIVABILITY_MODEL"),
    ],
    ids=range(13),
)
def test_what_is_not_modelled_is_refused_by_name(model, options, message, read):
    with pytest.raises(nd.InputError, match=message):
        read(model, **options)


def test_routing_units_and_directions_count_in_traffic_too(read):
    assert read("U-U-M-N-C-A-N-N", traffic="ring.txt").traffic.tolist() == [[21]]
    assert read("D-B-M-N-C-A-N-N", traffic="ring.txt").traffic.tolist() == [[12, 9]]
    nd.write(read("D-B-M-N-C-A-N-N"), "ring.json")
    assert nd.read("ring.json", traffic="ring.txt").traffic.tolist() == [[12, 9]]


def test_links_that_all_have_opposite_twins_get_a_warning_without_a_model(read):
    twins = (
        RING.replace("qr ( q r )", "qp ( q p )")
        .replace("  rp ( r p ) 0 0 0 0 ( 10 5 )\n", "")
        .replace(" 30 ", " 0 ")
    )
    options = {"capacities": "modular", "hop_limits": True}
    with pytest.warns(nd.InputWarning, match="opposite twin"):
        read(None, twins, **options)
    assert read(None, twins, settings={"link_model": "directed"}, **options).traffic.tolist() == [[12, 9]]
