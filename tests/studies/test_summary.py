"""The measures and the summary, on made-up runs whose figures can be worked out by hand."""

import io
import math
import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from rich.console import Console

from netdesign import Result
from netdesign.studies.folder import StudyFolder, claimed, load_study
from netdesign.studies.job import Outcome
from netdesign.studies.measures import primal_integral
from netdesign.studies.progress import Forecast, ProgressDisplay
from netdesign.studies.rendering import print_summary, to_latex, to_markdown
from netdesign.studies.summary import QUALITY, WARM_START, summarize_study
from netdesign.studies.warm_starts import comparisons, shifted_geometric_mean


def run(method, instance="a", cost=100.0, bound=100.0, seconds=1.0, **more):
    return {"method": method, "instance": instance, "cost": cost, "bound": bound, "seconds": seconds, **more}


@pytest.fixture
def study(tmp_path):
    def make(*runs):
        folder = StudyFolder(tmp_path, "Title", {}, [], [], [])
        with claimed(tmp_path):
            for number, given in enumerate(runs):
                planned = {
                    **{"run": f"run{number}", "problem": "concentrator", "instance_file": None, "seed": 0},
                    **{"instance": given["instance"], "method": given["method"], "label": given["method"]},
                    **{"time_limit": 10.0, "planned_formulation": given.pop("formulation", "strong")},
                    **{"edit": given.pop("edit", ""), "reference": given.pop("reference", None)},
                    **given.pop("place", {}),
                }
                folder.runs.append(planned)
                folder.add(planned["run"], outcome(given), None)
        folder.write_manifest()
        return load_study(tmp_path)

    def outcome(given):
        if given.get("failure"):
            return Outcome(failure=given["failure"], cause="it fell over", seconds=0.1)
        cost, bound = given["cost"], given["bound"]
        status = "no_solution" if cost is None else "optimal" if cost == bound else "feasible"
        stop = "solved" if status == "optimal" else "time_limit"
        gap = cost and abs(cost - bound) / cost
        return Outcome(
            Result(problem="concentrator", status=status, stop_reason=stop, gap=gap, **given).to_json()
        )

    return make


def trace(*points):
    return [{"seconds": seconds, "cost": cost, "bound": None} for seconds, cost in points]


def test_the_primal_integral_counts_waiting_in_full_and_designs_by_their_gap():
    assert primal_integral(trace((1, None), (2, 200), (6, 100)), 100, 10) == pytest.approx(2 + 4 * 0.5)
    assert primal_integral([], 100, 10) == 10
    assert primal_integral(trace((1, 0)), 0, 10) == 1
    assert primal_integral(trace((12, 100)), 100, 10) == 10


def test_runs_are_measured_against_the_best_design_and_bound_of_their_model(study):
    table = study(
        run("heuristic", cost=125, bound=50, seconds=3, trace=trace((0.5, 250), (2, 125), (3, 125))),
        run("cold", cost=100, bound=80, seconds=10),
        run("lp", cost=None, bound=90),
        run("cold", cost=7, bound=7, edit="cheaper"),
    ).table
    first = table.iloc[0]
    assert (first.best_known, first.best_bound) == (100, 90)
    assert (first.distance, first.best_gap, first.gap_over_bound) == pytest.approx((0.25, 0.28, 1.5))
    assert (first.time_to_first, first.time_to_best) == (0.5, 2)
    assert first.primal_integral == pytest.approx(0.5 + 1.5 * 0.6 + 8 * 0.2)
    assert math.isnan(first.time_to_proof)
    assert math.isnan(table.distance[2])
    assert (table.distance[3], table.time_to_proof[3]) == (0, 1)


def test_an_objective_that_is_maximized_turns_best_around(study):
    table = study(
        run("cold", cost=80, bound=120, sense="maximize"), run("auto", cost=100, bound=110, sense="maximize")
    ).table
    assert (table.best_known[0], table.best_bound[0], table.distance[0]) == (100, 110, 0.2)
    assert comparisons(table)[0].wins == 1


@pytest.mark.parametrize(
    ("warm", "cold", "outcome"),
    [
        ({"seconds": 1}, {"seconds": 2}, "wins"),
        ({"seconds": 2}, {"seconds": 1}, "losses"),
        ({"seconds": 5}, {"seconds": 5.3}, "ties"),
        ({"seconds": 0.01}, {"seconds": 0.04}, "ties"),
        ({"seconds": 9.9}, {"seconds": 10, "bound": 99}, "wins"),
        ({"cost": 101, "bound": 99}, {"cost": 100, "bound": 50}, "losses"),
        ({"bound": 99}, {"bound": 90}, "wins"),
        ({"bound": 90}, {"cost": None}, "wins"),
        ({"cost": None}, {"cost": None}, "ties"),
        ({"failure": "crash"}, {"bound": 90}, "losses"),
    ],
)
def test_who_wins_a_pair(study, warm, cold, outcome):
    (paired,) = comparisons(study(run("auto", **warm), run("cold", **cold)).table)
    assert getattr(paired, outcome) == paired.pairs == 1


def test_the_answer_is_no_when_the_warm_start_did_harm(study):
    folder = study(
        *(run("auto", "a", seconds=3.95), run("cold", "a", seconds=0.95)),
        *(run("auto", "b", seconds=8.95), run("cold", "b", seconds=0.95)),
        run("cold", "b", seconds=9, formulation="paper"),
    )
    (paired,) = comparisons(folder.table)
    assert paired.time_ratio == pytest.approx(1 / 6)
    assert summarize_study(folder).answers[WARM_START][0].startswith("No")
    assert shifted_geometric_mean([1, 7]) == pytest.approx(3)


def test_a_crash_is_not_counted_as_quick(study):
    (paired,) = comparisons(study(run("auto", failure="crash"), run("cold", seconds=5)).table)
    assert paired.warm_seconds == pytest.approx(10)


@pytest.mark.parametrize("methods", [["cold"], ["auto"], ["cold", "tabu"]])
def test_a_study_without_pairs_says_nothing_of_warm_starts(study, methods):
    assert "warm" not in to_markdown(summarize_study(study(*map(run, methods)))).lower()


def test_a_heuristic_is_judged_by_the_best_bound_of_any_run(study):
    summary = summarize_study(study(run("tabu", bound=64), run("lp", cost=None, bound=94)))
    assert summary.answers == {QUALITY: ["On concentrator, tabu is within 6.00% of optimal."]}
    assert summary.tables[0].rows[0][:3] == ["tabu", "6.00%", "36.00%"]


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_curve_gives_the_range_that_the_bounds_prove(study, sense):
    def at(value, cost, bound, method="auto"):
        if sense == "maximize":
            cost, bound = 200 - cost, 200 - bound
        place = {"curve": "a", "varied": "most", "value": value}
        return run(method, cost=cost, bound=bound, edit=value, place=place, sense=sense)

    summary = summarize_study(study(at("2", 130, 115), at("2", 120, 90, "cold"), at("none", 100, 98)))
    assert summary.tables[1].rows[0][-3:] == ["20.00%", "15.00%", "22.00%"]
    assert "most=2 costs 20.00% more (not proved)" in summary.answers["What does most cost?"][0]


@pytest.mark.slow
def test_the_latex_summary_compiles_and_fits_the_page(study, tmp_path):
    if not shutil.which("pdflatex") and not os.environ.get("CI"):
        pytest.skip("needs pdflatex")
    name = "[a] 5% $x_1^{2} & #~<>|\\ Zürich"
    place = {"curve": name, "varied": "max_sites", "value": "90%"}
    runs = [run("auto", name, place=place), run("cold", name, bound=90), run("*", name, failure="crash")]
    (tmp_path / "summary.tex").write_text(to_latex(summarize_study(study(*runs))), encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\usepackage[margin=25mm]{geometry}"
        r"\begin{document}\input{summary}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "in alignment" not in done.stdout  # which is how TeX says that a table is too wide


def test_a_study_with_nothing_done_still_has_a_summary(study):
    folder = study()
    folder.write_table()
    assert to_markdown(summarize_study(folder)) == "# Title\n"


def test_a_bound_above_a_design_or_a_reference_is_called_out(study):
    notes = summarize_study(
        study(run("cold"), run("auto", cost=99, bound=9), run("cold", "b", reference=90))
    ).notes
    assert [note[:14] for note in notes] == ["Conflict: on a", "Conflict: on b"]


def test_names_stay_text_everywhere(study, tmp_path):
    name = "=A1 <b>$x_1 a|b 5% \\input{x} [bold]\n\x1b[2J"
    folder = study(run("cold", name))
    summary = summarize_study(folder)
    assert r"\<b\>\$x\_1 a\|b 5% \\input{x} \[bold\] \[2J" in to_markdown(summary)
    assert r"\textless{}b\textgreater{}\$x\_1 a\textbar{}b 5\% \textbackslash{}input\{x\} {[}" in to_latex(
        summary
    )
    screen = io.StringIO()
    print_summary(summary, Console(file=screen, width=40))
    assert "=A1 <b>$x_1 a|b 5% \\input{x} [bold] [2J" in screen.getvalue()
    folder.write_table()
    assert "\"'=A1 <b>" in (tmp_path / "results.csv").read_text()


def planned(label, limit=60.0):
    return SimpleNamespace(
        pairing=SimpleNamespace(label=label), time_limit=limit, case=SimpleNamespace(name="a"), seed=0
    )


def test_the_time_left_learns_from_each_method():
    forecast = Forecast([planned("quick")] * 3 + [planned("slow")] * 2)
    assert forecast.work_left() == 300
    forecast.note(planned("quick"), 2)
    assert forecast.work_left() == pytest.approx(2 * 2 + 120)


def test_a_terminal_gets_a_bar_with_the_time_left(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with ProgressDisplay([planned("cold", 3600.0)] * 4, done=1, show=None) as display:
        display.tick(slots=2)
    shown = capsys.readouterr().err
    assert "1/5" in shown
    assert "about 2:00:00 left" in shown or "about 1:59:" in shown
