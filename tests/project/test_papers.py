"""The papers' study files run."""

from pathlib import Path

import pytest

import netdesign as nd
from netdesign.io.discovery import problem_names

PAPERS = Path(__file__).resolve().parents[2] / "examples" / "papers"


@pytest.mark.slow
@pytest.mark.parametrize("problem", problem_names())
def test_the_quick_study_of_a_paper_has_no_failed_run(problem):
    runs = nd.compare(PAPERS / f"{problem}-quick.toml", jobs=2, report=False)
    assert runs.label.nunique() > 1
    assert runs[runs.status == "failed"].message.tolist() == []
    assert runs.cost.notna().any()
