"""Files of format 1, which every later release must open. Never regenerate or edit them."""

import json

import pytest

import netdesign as nd
from netdesign.studies.folder import load_study
from tests.data.cases import PROBLEMS, VERSION_1


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_instance_of_version_1_keeps_its_meaning(problem):
    path = VERSION_1 / f"{problem}.json"
    saved, read = json.loads(path.read_text(encoding="utf-8")), nd.read(path).to_dict()
    assert {key: read[key] for key in saved if key != "format"} == {
        key: saved[key] for key in saved if key != "format"
    }


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_result_of_version_1_opens_and_verifies(problem, cli):
    instance, path = VERSION_1 / f"{problem}.json", VERSION_1 / f"{problem}-result.json"
    result = nd.Result.load(path, nd.read(instance))
    assert (result.status, result.cost) == ("optimal", json.loads(path.read_text(encoding="utf-8"))["cost"])
    assert cli("verify", instance, path).exit_code == 0


@pytest.mark.parametrize("saved", ["backbone", "backbone.xlsx"])
def test_spreadsheets_of_version_1_hold_the_same_instance(saved):
    assert nd.read(VERSION_1 / saved).to_dict() == nd.read(VERSION_1 / "backbone.json").to_dict()


def test_a_study_folder_of_version_1_opens_whole():
    study = load_study(VERSION_1 / "study")
    saved = json.loads((VERSION_1 / "concentrator-result.json").read_text(encoding="utf-8"))
    assert sorted(study.table.method) == ["cold", "heuristic"]
    for run in study.table.run:
        result = study.result(run)
        assert result.cost == pytest.approx(saved["cost"])
        assert nd.verify(result.source, result)
