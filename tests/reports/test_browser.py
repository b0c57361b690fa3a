"""Pages in headless Chromium, opened as local files."""

import html
import json
import os
import re
import subprocess

import pytest

import netdesign as nd

pytestmark = pytest.mark.slow

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
)
# Runs after the page has loaded, and leaves what it saw in an attribute.
PROBE = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
addEventListener("load", () => {
  const pictures = [...document.querySelectorAll("figure svg")];
  const words = pictures.flatMap((picture) => [...picture.querySelectorAll("text")]);
  const spills = (word) => {
    const inner = word.getBoundingClientRect(), outer = word.ownerSVGElement.getBoundingClientRect();
    return Math.max(outer.left - inner.left, inner.right - outer.right, outer.top - inner.top,
      inner.bottom - outer.bottom) > 2;
  };
  const heading = [...document.querySelectorAll("th")].find((cell) => cell.textContent === "cost");
  const costs = () => [...heading.closest("table").tBodies[0].rows]
    .map((row) => row.cells[heading.cellIndex].dataset.order).filter(Boolean).map(Number);
  const orders = [1, 2].map(() => (heading.firstChild.click(), costs()));
  document.body.dataset.seen = JSON.stringify({
    faults, orders,
    title: document.querySelector("h1").textContent,
    requests: performance.getEntriesByType("resource").map((entry) => entry.name),
    widths: pictures.map((picture) => picture.getBoundingClientRect().width),
    words: words.map((word) => word.textContent),
    smallest: Math.min(...words.map((word) =>
      parseFloat(getComputedStyle(word).fontSize) * word.ownerSVGElement.getScreenCTM().a)),
    cut: words.filter(spills).map((word) => word.textContent),
    injected: document.querySelectorAll("b, i, u, img").length,
    sideways: document.documentElement.scrollWidth > innerWidth,
  });
});
</script>"""


@pytest.fixture
def look_at(program, tmp_path):
    """Opens a page, checks what must hold of every page, and gives what was seen."""

    def look(page, width=1280):
        probed = tmp_path / "probed.html"
        probed.write_text(
            page.read_text(encoding="utf-8").replace("</head>", PROBE + "</head>"), encoding="utf-8"
        )
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        command = [program("chromium"), *FLAGS, *["--no-sandbox"] * as_root, f"--window-size={width},900"]
        command += [f"--user-data-dir={tmp_path / f'profile-{width}'}", "--dump-dom", probed.as_uri()]
        document = subprocess.run(
            command, capture_output=True, encoding="utf-8", timeout=120, check=True
        ).stdout
        seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', document)[1]))
        assert (seen["faults"], seen["requests"], seen["cut"]) == ([], [], [])
        assert not seen["injected"] and not seen["sideways"] and min(seen["widths"]) > 250
        assert seen["orders"] == [sorted(seen["orders"][0]), sorted(seen["orders"][0], reverse=True)]
        return seen

    return look


@pytest.mark.parametrize("width", [1280, 500])
def test_names_are_shown_as_written_on_wide_and_narrow_screens(
    look_at, awkward, awkward_names, tmp_path, width
):
    awkward.report(tmp_path / "page.html")
    seen = look_at(tmp_path / "page.html", width)
    assert seen["title"] == awkward.instance and set(awkward_names) <= set(seen["words"])


@pytest.mark.parametrize(
    ("problem", "size"),
    [
        ("concentrator", {"terminals": 200, "sites": 30, "capacity": 15}),
        ("access", {"users": 200, "switches": 8}),
        ("synthesis", {"nodes": 200}),
        ("backbone", {"nodes": 16, "periods": 1}),
    ],
)
def test_large_designs_are_legible_and_their_tables_sort(look_at, tmp_path, problem, size):
    result = nd.solve(nd.generate(problem, **size), method="heuristic", iterations=1, time_limit=5, threads=1)
    result.report(tmp_path / "page.html")
    seen = look_at(tmp_path / "page.html")
    assert len(seen["widths"]) == 3 and seen["smallest"] >= 9 and len(set(seen["orders"][0])) > 1


def test_a_studys_page_shows_its_profiles_and_curves(look_at, study):
    seen = look_at(study / "report.html")
    assert len(seen["widths"]) >= 7 and seen["smallest"] >= 9
