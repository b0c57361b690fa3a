"""Workbooks as XlsxWriter and LibreOffice really write them."""

import subprocess
import warnings
import zipfile

import pytest
import xlsxwriter

import netdesign as nd
from tests.data.cases import rezip

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")

SHEETS = {
    "settings": [["problem", "concentrator"]],
    "terminals": [["id"], ["mill"], ["farm"]],
    "sites": [[], ["id", "fixed_cost", "capacity"], ["east", 30, 1], ["west", 45, 2]],
    "costs": [["", "east", "west"], ["mill", 1, 2], ["farm", 3, 4]],
}


@pytest.fixture
def book(tmp_path):
    """`book(change)` saves the sheets, after `change(sheets by title, a cell format)`."""

    def save(change=lambda sheets, style: None, name="plan.xlsx"):
        with xlsxwriter.Workbook(tmp_path / name) as workbook:
            sheets = {title: workbook.add_worksheet(title) for title in SHEETS}
            for title, rows in SHEETS.items():
                for number, row in enumerate(rows):
                    sheets[title].write_row(number, 0, row)
            sheets["sites"].merge_range("A1:C1", "Capacity", workbook.add_format())
            change(sheets, workbook.add_format())
        return tmp_path / name

    return save


def formula(*arguments):
    return lambda sheets, style: sheets["sites"].write_formula(*arguments)


def merged(sheets, style):
    sheets["costs"].merge_range("B2:C3", 7, style)
    sheets["sites"].merge_range("C3:E4", 5, style)


def test_a_formula_stored_as_0_for_want_of_a_result_is_refused(book, faults):
    [fault] = faults(nd.read, book(formula("B3", "=5*6")))
    assert "sheet sites, row 3, column B: a formula that was never calculated" in fault
    assert nd.read(book(formula("B3", "=5*6", None, 30))).fixed_cost.tolist() == [30, 45]


def test_a_calculated_0_is_a_0(book):
    path = rezip(book(formula("B3", "=5-5")), lambda name, xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    with pytest.warns(nd.InputWarning, match="every formula gives 0"):
        assert nd.read(path).fixed_cost.tolist() == [0, 45]


def test_a_formula_of_text_with_no_value_is_refused(book, faults):
    path = rezip(
        book(formula("C3", "=1")), lambda name, xml: xml.replace(b"><f>1</f><v>0</v>", b' t="str"><f>1</f>')
    )
    assert "never calculated" in faults(nd.read, path)[0]


@pytest.mark.parametrize(("sheet", "cell"), [("sites", "C2"), ("costs", "C1"), ("costs", "A3")])
def test_an_error_value_in_a_heading_is_no_note(sheet, cell, book, faults):
    path = book(lambda sheets, style: sheets[sheet].write_formula(cell, "=NA()", None, "#REF!"))
    assert f"sheet {sheet}" in faults(nd.read, path)[0]


def test_a_merged_block_stands_for_all_its_cells(book):
    instance = nd.read(book(merged))
    assert (instance.cost.tolist(), instance.capacity.tolist()) == ([[7, 7], [7, 7]], [5, 5])


def test_parts_may_be_named_in_another_case(book, tmp_path):
    with zipfile.ZipFile(book()) as source, zipfile.ZipFile(tmp_path / "upper.xlsx", "w") as copy:
        for part in source.namelist():
            copy.writestr(part.upper(), source.read(part))
    assert nd.read(tmp_path / "upper.xlsx").cost.tolist() == [[1, 2], [3, 4]]


@pytest.mark.slow
def test_books_that_libreoffice_saved(book, program, tmp_path, faults):
    books = [
        book(formula("B3", "=5*6", None, ""), "calculated.xlsx"),
        book(formula("B3", "=5-5", None, ""), "zero.xlsx"),
        book(formula("B3", "=5*6"), "stale.xlsx"),
        book(formula("C2", "=1/0", None, ""), "error.xlsx"),
        book(merged, "merged.xlsx"),
    ]
    saved, profile = tmp_path / "saved", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", saved, *books]
    subprocess.run(command, check=True, capture_output=True)
    assert nd.read(saved / "calculated.xlsx").fixed_cost.tolist() == [30, 45]
    assert nd.read(saved / "zero.xlsx").fixed_cost.tolist() == [0, 45]
    assert "the heading #DIV/0! is a spreadsheet's error value" in faults(nd.read, saved / "error.xlsx")[0]
    assert nd.read(saved / "merged.xlsx").cost.tolist() == [[7, 7], [7, 7]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        cost = nd.read(saved / "stale.xlsx").fixed_cost[0]
    assert cost == 30 or "perhaps none was calculated" in str(caught[0].message)
