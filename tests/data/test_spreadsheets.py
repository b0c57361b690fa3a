"""CSV folders and workbooks, as they are really saved, give the instance that a clean file gives."""

import datetime
import shutil
import zipfile

import pytest

import netdesign as nd
from netdesign.io.grids import uniform_rows, workbooks
from tests.data.cases import case, rezip, save_workbook

pytestmark = pytest.mark.filterwarnings("ignore::netdesign.InputWarning")

CLEAN = "id,demand,lon,lat\n007,1.5,8.54,47.37\nNA,2,6.14,46.2\nZürich,1200,7.45,46.95\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("ü", "u\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR and Ctrl-Z": CLEAN.replace("\n", "\r") + "\x1a",
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "thousands points": GERMAN.replace("1200", "1.200,00"),
    "thousands commas": CLEAN.replace("1200", '"1,200.00"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "header": CLEAN.replace("id,demand,lon,lat", " ID , Demand (Mbit/s),Longitude,LATITUDE"),
    "title": 'Terminals, as of March; "draft"\nid,4711\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "offset": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "quotes and spaces": CLEAN.replace("NA,2", '"NA" , "2"'),
    "units": CLEAN.replace("lat\n", "lat\n,Mbit/s,°E,°N\n"),
    "totals": CLEAN + "Total,1203.5,,\n",
    "fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_csv_file_as_saved_reads_as_the_clean_one(how, folder):
    assert nd.read(folder(terminals=SAVED[how])).to_dict() == case("concentrator")


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", ["São Paulo", "Besançon", "Århus"]),
        ("cp1250", ["Łódź", "Gdańsk", "Plzeň"]),
        ("cp1251", ["Москва", "Тверь", "Казань"]),
        ("cp932", ["東京", "大阪", "さいたま"]),
        ("cp949", ["서울", "부산", "인천"]),
        ("gbk", ["北京", "上海", "广州"]),
    ],
)
def test_a_code_page_is_guessed_aloud_and_alike_for_all_files(code_page, names, folder):
    terminals = "\n".join(["id", *names]).encode(code_page)
    path = folder(terminals=terminals, links=f"source,target\n{names[-1]},hub".encode(code_page))
    with pytest.warns(nd.InputWarning, match="--encoding"):
        assert nd.read(path).terminals == names


@pytest.mark.filterwarnings("error")
def test_encoding_settles_the_code_page(folder):
    path = folder(terminals=CLEAN.encode("cp850"))
    assert nd.read(path, encoding="cp850").to_dict() == case("concentrator")


def test_one_stray_byte_does_not_garble_a_utf8_file(folder, faults):
    [fault] = faults(nd.read, folder(terminals=CLEAN.encode() + b"Gen\xe8ve,1,1,1\n"))
    assert "terminals.csv, line 5" in fault


@pytest.mark.parametrize("terminals", [CLEAN.replace("1200", '"1,200"'), GERMAN.replace("1200", "1.200")])
def test_an_ambiguous_number_names_the_option_that_settles_it(terminals, folder, faults):
    [fault] = faults(nd.read, folder(terminals=terminals))
    assert "terminals.csv, table terminals, row 4, column demand" in fault
    assert "is ambiguous" in fault and "--decimal" in fault


@pytest.mark.parametrize(("decimal", "demand"), [("point", 1200), ("comma", 1.2)])
def test_decimal_settles_it(decimal, demand, folder):
    path = folder(terminals='id,demand\nt,"1,200"', sites="id\ns", links="source,target\nt,s")
    assert nd.read(path, decimal=decimal).demand.tolist() == [demand]


def test_the_other_numbers_of_an_instance_settle_it_too(folder):
    path = folder(terminals="id;demand\nt;1,200", sites="id;capacity\ns;2,5", links="source;target\nt;s")
    assert nd.read(path).demand.tolist() == [1.2]


def test_a_number_against_the_given_decimal_mark_is_refused(folder, faults):
    assert "not a number with a decimal comma" in faults(nd.read, folder(), decimal="comma")[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"terminals": CLEAN[:-15]}, "row 4: 2 cells under a header of 4; the file may be truncated"),
        ({"terminals": CLEAN.replace("1.5", "1,5")}, "row 2: 5 cells under a header of 4"),
        ({"terminals": CLEAN.replace("NA", '"NA')}, "row 3: a quote is never closed"),
        ({"terminals": "Title\n\n" + CLEAN.replace("NA,2", "NA,-2")}, "row 5, column demand: -2 is negative"),
        (
            {"terminals": CLEAN.replace("1.5", "$1.5").replace("1200", "1200 €")},
            "in another currency than the $",
        ),
        ({"terminals": ""}, "table terminals: empty"),
        ({"terminals": "id,demand\n"}, "table terminals: no rows"),
        ({"terminals": CLEAN.replace("id,", "who,")}, "no column id; the columns are 'who', 'demand'"),
        (
            {"terminals": CLEAN.replace("lon,", "Demand,")},
            "'demand' and 'Demand' both give the column demand",
        ),
        ({"links": None, "link": "source,target\n"}, "unknown table 'link'; did you mean 'links'?"),
        ({"links": "from,dest\n007,hub\n"}, "expected the columns source and target, or a matrix"),
        ({"costs": ",hub\n007,1\n"}, "the table links is given again"),
        ({"settings": None}, "no table settings"),
        ({"settings": "problem,concentrator\ncost_per_lenght,2"}, "row 2: unknown setting 'cost_per_lenght'"),
        ({"settings": "problem,concentrator\ncost_per_length,-2"}, "row 2, setting cost_per_length: -2 is"),
        ({"settings": "problem,concentrator\nname,a\nname,b"}, "row 3: the setting 'name' is given twice"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_damaged_folder_gives_one_fault_with_its_place(files, message, folder, faults):
    [fault] = faults(nd.read, folder(**files))
    assert message in fault


def test_faults_in_several_files_come_at_once(folder, faults):
    lines = faults(nd.read, folder(terminals=CLEAN + "short\n", sites="id,capacity\nhub,x\neast,1"))
    assert [("terminals.csv" in line, "sites.csv" in line) for line in lines] == [
        (True, False),
        (False, True),
    ]


def test_file_names_may_differ_in_case_and_lie_among_other_files(folder):
    path = folder(todo="buy milk")
    (path / "sites.csv").rename(path / "Sites.TXT")
    (path / "sites.xlsx").write_bytes(b"where it came from")
    (path / "._terminals.csv").write_bytes(b"\0\5")
    with pytest.warns(nd.InputWarning, match="todo.csv: not a table"):
        assert nd.read(path).to_dict() == case("concentrator")


def test_a_table_that_is_only_there_as_another_kind_of_file_is_not_skipped(folder, faults):
    path = folder(links=None)
    (path / "links.xlsx").write_bytes(b"PK")
    assert "must be CSV files" in faults(nd.read, path)[0]


def test_a_zipped_folder_reads_as_the_folder(folder, tmp_path):
    archive = shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, folder().name)
    assert nd.read(archive).to_dict() == case("concentrator")


@pytest.mark.parametrize(
    "header", ["values_1,values_2", "Period 1,Period 2", "t0,t1", "2025,2026", "day,night"]
)
def test_a_period_is_a_column(header, folder):
    path = folder("backbone", demands=f"source,target,{header},max_hops,customer\na,b,1,2.5,3,ACME\n")
    assert nd.read(path).data["demands"]["values"].tolist() == [[1, 2.5]]


def test_periods_go_by_their_numbers_and_a_percentile_is_none_of_them(folder):
    path = folder("backbone", demands="source,target,values_10,p95,values_9\na,b,1,7,2\n")
    assert nd.read(path).data["demands"]["values"].tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ("source,target,values_1,values_2\na,b,1,\n", "row 2, column values_2: empty"),
        ("source,target,values_1,valeus_2\na,b,1,2\n", "did you mean 'values_2'?"),
        ("source,target,day,max_hop\na,b,1,2\n", "did you mean 'max_hops'?"),
    ],
)
def test_a_period_is_never_dropped_or_made_up(demands, message, folder, faults):
    assert message in faults(nd.read, folder("backbone", demands=demands))[0]


def sheets(**replaced):
    return {
        "Read me": [["Planning 2027"]],
        "Settings": [["Setting", "Value"], ["Problem", "Concentrator"]],
        "Terminals": [
            ["Our terminals"],
            [],
            [None, "ID", "Demand"],
            [None, 101, 2],
            [],
            [None, "007", "1,5"],
        ],
        "Sites": [["id", "Capacity", "Centre"], [1.0, 4, True], [2, None, "no"]],
        "Costs": [["from/to", "1", 2], ["101", 5, "-"], [7, 6, 0]],
        **replaced,
    }


def test_a_workbook_as_kept_with_titles_numeric_ids_and_a_matrix(tmp_path):
    assert nd.read(save_workbook(tmp_path / "Plan.XLSX", sheets())).to_dict() == {
        "format": 2,
        "problem": "concentrator",
        "name": "Plan",
        "terminals": [{"id": "101", "demand": 2}, {"id": "007", "demand": 1.5}],
        "sites": [{"id": "1", "capacity": 4, "center": True}, {"id": "2"}],
        "links": [
            {"source": "101", "target": "1", "cost": 5},
            {"source": "007", "target": "1", "cost": 6},
            {"source": "007", "target": "2", "cost": 0},
        ],
    }


def test_padded_ids_and_merged_cells_are_read_as_they_are_shown(tmp_path):
    def adjust(workbook):
        workbook["Terminals"]["B6"] = 7
        workbook["Terminals"]["B6"].number_format = "000"
        workbook["Sites"].merge_cells("B2:B3")

    instance = nd.read(save_workbook(tmp_path / "a.xlsx", sheets(), adjust))
    assert (instance.terminals, instance.capacity.tolist()) == (["101", "007"], [4, 4])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=2*3", "row 2, column B: a formula that was never calculated"),
        ("#DIV/0!", "row 2, column Capacity: '#DIV/0!' is not a number"),
        (datetime.date(2027, 5, 1), "row 2, column Capacity: '2027-05-01' is not a number"),
    ],
)
def test_a_cell_without_a_number_is_neither_unlimited_nor_a_count_of_days(cell, message, tmp_path, faults):
    path = save_workbook(tmp_path / "a.xlsx", sheets(Sites=[["id", "Capacity"], [1, cell], [2, 3]]))
    [fault] = faults(nd.read, path)
    assert f"a.xlsx, sheet Sites, {message}" in fault


def test_cells_as_other_programs_write_them(tmp_path):
    """A prefix, no cell addresses, inline text in runs with a phonetic guide, and a calculated formula."""
    xml = b"""<x:worksheet xmlns:x="http://purl.oclc.org/ooxml/spreadsheetml/main"><x:sheetData>
        <x:row><x:c t="str"><x:v>id</x:v></x:c><x:c/><x:c t="inlineStr"><x:is>
            <x:r><x:t>capa</x:t></x:r><x:r><x:t>city</x:t></x:r><x:rPh><x:t>no</x:t></x:rPh></x:is></x:c></x:row>
        <x:row><x:c><x:v>1</x:v></x:c><x:c/><x:c><x:f>2*3</x:f><x:v>6</x:v></x:c></x:row>
        <x:row><x:c><x:v>2</x:v></x:c><x:c/><x:c t="str"><x:f>""</x:f><x:v></x:v></x:c></x:row>
        </x:sheetData></x:worksheet>"""
    path = save_workbook(tmp_path / "a.xlsx", sheets())
    rezip(path, lambda name, content: xml if name.endswith("sheet4.xml") else content)
    assert nd.read(path).to_dict()["sites"] == [{"id": "1", "capacity": 6}, {"id": "2"}]


@pytest.mark.parametrize("block", [200, 1 << 18])
def test_the_fast_way_through_a_sheet_reads_what_the_parser_reads(block, tmp_path, monkeypatch):
    rows = [[f"t{number}", number / 4, number % 2 == 0] for number in range(3000)]
    rows[5], rows[1700], rows[1701], rows[2000] = (
        ["R&D <1>", 1, True],
        ["gap", None, False],
        [],
        [7, "2", None],
    )
    path = save_workbook(tmp_path / "a.xlsx", {"sheet": rows})
    lifted = []

    def counting(chunks, found):
        yield from uniform_rows.split_off(chunks, found)
        lifted.extend(number for rows in found for number in rows.numbers)

    def grid(split_off):
        monkeypatch.setattr(workbooks, "split_off", split_off)
        return workbooks.Workbook(zipfile.ZipFile(path), "a").grid("sheet", "a")

    monkeypatch.setattr(uniform_rows, "_BLOCK", block)
    fast = grid(counting)
    assert fast == grid(lambda chunks, found: chunks)
    assert fast.rows == [row for row in rows if row] and len(lifted) > 2500


def test_a_truncated_workbook_says_so(tmp_path, faults):
    path = save_workbook(tmp_path / "a.xlsx", sheets())
    path.write_bytes(path.read_bytes()[:2000])
    assert "damaged, truncated" in faults(nd.read, path)[0]
