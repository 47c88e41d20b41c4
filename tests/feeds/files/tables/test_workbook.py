import io
import zipfile
from datetime import datetime

from tests.support.workbook import workbook

GOOD = [["FN", "IF", "FT"], [1, 1.234, 1.234], [2, 2, 3.234]]


def test_each_sheet_is_a_release_and_a_bad_one_blocks_no_other(load):
    content = workbook(
        About=[["Exported for the review"]],
        SYS1=[["Title"], [], *GOOD, [None, None, None, None, "a remark"]],
        DATA13=[["FT"], [29.75], [29.02]],
        J1=[["T", "FC"], [1, 2], [2, 3]],
        Days=[["date", "failures"], [datetime(2021, 3, 1), 2]],
    )
    loaded = load(content, "sets.xlsx")
    assert {name: one.history.faults for name, one in loaded.readings.items()} == {
        "SYS1": 2,
        "J1": 5,
        "Days": 2,
    }
    assert {event.product for event in loaded.events} == {"sets"}
    (problem,) = loaded.diagnostics.problems
    assert "sets.xlsx, sheet 'DATA13', row 3, column 'FT': time runs backwards" in problem
    assert "sheet 'About': it holds no table" in loaded.notes
    assert loaded.diagnostics.exit_code == 1


def test_a_lone_sheet_with_a_default_name_is_named_after_the_file(load):
    loaded = load(workbook(Sheet1=GOOD, Sheet2=[]), "sys1.xlsx")
    assert loaded.readings.keys() == {"sys1"}
    assert loaded.shape == (3.234, [1.234, 3.234], [])


def test_the_release_flag_names_a_lone_sheet_and_never_pools_several(load):
    assert load(workbook(A=GOOD), release="1").readings.keys() == {"1"}
    assert load(workbook(A=GOOD, B=GOOD), release="1").readings.keys() == {"A", "B"}


def test_a_damaged_or_oversized_workbook_is_refused(load):
    assert "damaged" in load(workbook(A=GOOD)[:-200]).refusal
    file = io.BytesIO(workbook(A=GOOD))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(70 * 2**20))
    assert "limit of 200 times" in load(file.getvalue()).refusal
