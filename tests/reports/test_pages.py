"""Pages as text: what they hold, what they link to, and that users' names stay names."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import netdesign as nd
from netdesign.studies import page as study_page
from netdesign.studies.charts import performance_ratios, primal_gaps
from netdesign.studies.page import write_study_report


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.ids, self.addresses, self.texts = [], [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.ids += [value for name, value in attributes if name == "id"]
        self.addresses += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, text):
        self.texts.append(text)

    @property
    def files(self):
        return [address for address in self.addresses if not address.startswith(("#", "data:"))]


def read(path):
    return Page(path.read_text(encoding="utf-8"))


def test_a_report_is_self_contained_and_names_stay_text(awkward, awkward_names, tmp_path):
    awkward.report(tmp_path / "page.html")
    page = read(tmp_path / "page.html")
    assert page.tags.count("svg") == 3 and not {"b", "i", "img"} & set(page.tags)
    assert all(page.texts.count(name) >= 3 for name in awkward_names)  # on the map, the bars and in a table
    assert not page.files and len(set(page.ids)) == len(page.ids)
    assert {address[1:] for address in page.addresses if address.startswith("#")} <= set(page.ids)


def test_each_mark_has_a_tooltip_with_its_record(awkward, tmp_path):
    awkward.report(tmp_path / "page.html")
    tips = [text for text in read(tmp_path / "page.html").texts if text.startswith(("id: ", "source: "))]
    assert len(tips) == 16 + 8 and any("target: <b>bold</b>" in tip for tip in tips)


def test_a_notebook_gets_a_picture_that_styles_nothing_else(awkward):
    first, second = Page(awkward._repr_html_()), Page(awkward._repr_html_())
    assert "svg" in first.tags and not {"style", "script", "b", "i", "img"} & set(first.tags)
    assert not set(first.ids) & set(second.ids)


def test_a_notebook_still_shows_a_result_that_has_no_instance(awkward):
    page = Page(replace(awkward, source=None)._repr_html_())
    assert "svg" not in page.tags and "cost" in page.texts


def test_a_report_without_a_design_gives_the_cause(awkward, tmp_path):
    result = replace(awkward, design=None, cost=None, status="infeasible", trace=[], message="1 < 2 sites")
    result.report(tmp_path / "page.html")
    assert "1 < 2 sites" in read(tmp_path / "page.html").texts


@pytest.fixture
def saved(awkward, tmp_path):
    nd.write(awkward.source, tmp_path / "instance.json")
    awkward.save(tmp_path / "result.json")
    return tmp_path / "instance.json", tmp_path / "result.json"


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_writes_the_format_that_the_ending_names(cli, saved, tmp_path, name, start):
    assert cli("report", *saved, "--output", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_command_writes_a_page_beside_the_result(cli, saved, tmp_path):
    assert cli("report", *saved).exit_code == 0
    assert "svg" in read(tmp_path / "result.html").tags


def test_the_command_explains_mistakes(cli, saved, tmp_path):
    instance, result = saved
    mistakes = {
        "INSTANCE RESULT": [result],
        "no study folder": [tmp_path],
        "not a design of": ["concentrator-small", result],
        "must end in": [instance, result, "--output", tmp_path / "page.doc"],
        "no folder": [instance, result, "--output", tmp_path / "absent" / "page.html"],
    }
    for complaint, words in mistakes.items():
        run = cli("report", *words)
        assert run.exit_code == 2 and complaint in run.stderr


def test_a_studys_page_has_its_parts_and_no_dead_link(study):
    page = read(study / "report.html")
    assert {"How good are the designs?", "Performance profiles", "Convergence", "<u>$mine", "failed"} <= set(
        page.texts
    )
    assert not {"u", "i"} & set(page.tags) and len(set(page.ids)) == len(page.ids)
    assert all((study / address).is_file() for address in page.files)
    designs = {address for address in page.files if address.startswith("designs/")}
    assert len(designs) == 4 and any(address.endswith(".pdf") for address in page.files)
    assert read(study / min(designs)).files == ["../report.html"]


@pytest.mark.slow
def test_a_large_study_draws_the_best_design_of_each_model_first(study, monkeypatch):
    monkeypatch.setattr(study_page, "MOST_DESIGNS", 2)
    for path in (study / "designs").iterdir():
        path.unlink()
    study_page.write_design_pages(study, 0, 2)
    (early,) = (study / "designs").iterdir()
    written = early.stat().st_mtime_ns
    write_study_report(study)
    assert early.stat().st_mtime_ns == written
    runs = pd.read_csv(study / "results.csv").set_index("run")
    pictured = runs.loc[[path.stem for path in (study / "designs").iterdir()]]
    assert pictured["instance"].nunique() == len(pictured) == 2 and (pictured["distance"] == 0).all()
    write_study_report(study, all_designs=True)
    assert len(list((study / "designs").iterdir())) == 4


def test_a_study_with_no_finished_run_still_has_a_page(study, tmp_path):
    (tmp_path / "study.json").write_bytes((study / "study.json").read_bytes())
    assert "svg" not in read(write_study_report(tmp_path)).tags


def test_performance_ratios_compare_runs_of_one_case():
    runs = pd.DataFrame(
        [("p", "a", 2.0), ("p", "b", 6.0), ("q", "a", np.nan), ("q", "b", 1.0), ("r", "a", np.nan)],
        columns=["instance", "label", "time_to_proof"],
    ).assign(edit="", seed=0)
    ratios = performance_ratios(runs, "time_to_proof")
    assert (ratios["a"].tolist(), ratios["b"].tolist()) == ([1, np.inf, np.inf], [3, 1])


def test_the_primal_gap_is_one_until_there_is_a_design():
    trace = [
        {"seconds": moment, "cost": cost, "bound": 0} for moment, cost in ((1, None), (2, 125), (3, 100))
    ]
    assert primal_gaps(trace, 100, np.array([0.5, 1.5, 2.5, 9])).tolist() == [1, 1, 0.2, 0]
