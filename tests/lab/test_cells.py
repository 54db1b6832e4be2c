"""Cells that do not hold what they seem to: formulas never computed, and control characters."""

import io
import re
import struct
import zipfile

import pytest
import xlwt
from layouts import SWEEP, read, sweep, text, workbook
from support import case

from rodclimb.errors import InputError
from rodclimb.parsing import limits, rows
from rodclimb_lab.climbs.measurements import Reading, read_heights

HEADER = ["speed (rpm)", "level", "height (mm)"]
OBEYED = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def repacked(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return out.getvalue()


def saved(kind, cells, stored):
    """Return a workbook whose formulas have these stored values, in their order."""
    table = [HEADER, *([10 * n, 76 + n, cell] for n, cell in enumerate(cells))]
    if kind == "xls":
        book, out = xlwt.Workbook(), io.BytesIO()
        book.add_sheet("empty")
        sheet = book.add_sheet("s")
        for n, row in enumerate(table):
            for column, x in enumerate(row):
                sheet.write(n, column, xlwt.Formula(x[1:]) if str(x)[0] == "=" else x)
        book.save(out)
        values, unset = iter(stored), struct.pack("<Q", 0xFFFF000000000003)
        return re.sub(re.escape(unset), lambda _: struct.pack("<d", next(values)), out.getvalue())
    values = iter(stored)

    def change(xml):
        xml = re.sub(r"</f><v ?(/>|></v>)", lambda _: f"</f><v>{next(values)}</v>", xml)
        return re.sub("<calcPr[^>]*>", kind, xml)

    return repacked(workbook({"s": table}), change)


KINDS = ["xls", "", '<calcPr calcId="191029"/>', '<calcPr fullCalcOnLoad="1"/>']


def heights(tmp_path, content):
    (tmp_path / "book").write_bytes(content)
    return read_heights(tmp_path / "book", case(rod_radius="1mm"), Reading())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("cells", "stored"),
    [
        (["=B2-76", "=B3-76", "=B4-76"], [0, 0, 0]),
        (["=ABS(B2-76)", "=ABS(B3-76)", "=ABS(B4-76)"], [0, 0, 0]),
        ([0, 1, "=B4-$B$2"], [0]),
    ],
)
def test_a_zero_that_stands_in_for_a_formulas_value_is_refused(tmp_path, kind, cells, stored):
    with pytest.raises(InputError, match="formula without a stored value"):
        heights(tmp_path, saved(kind, cells, stored))


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("formula", ["=B{}-76", "=ABS(B{}-76)"])
def test_a_zero_among_computed_formulas_is_read_with_a_note(tmp_path, kind, formula):
    cells = [formula.format(line) for line in (2, 3, 4)]
    climbs = heights(tmp_path, saved(kind, cells, [0, 1, 2]))
    assert climbs.h == pytest.approx([0, 1, 2])
    assert "A formula that stores 0 is taken as computed" in " ".join(climbs.notes)


def test_a_zero_is_refused_if_the_workbook_asks_to_be_recalculated(tmp_path):
    with pytest.raises(InputError, match="line 4 has a formula without a stored value"):
        heights(tmp_path, saved(KINDS[-1], [0, "=B3-76", "=B4-76"], [1, 0]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_typed_zero_beside_computed_formulas_needs_no_note(tmp_path, kind):
    climbs = heights(tmp_path, saved(kind, [0, "=B3-76", "=B4-76"], [1, 2]))
    assert climbs.h == pytest.approx([0, 1, 2])
    assert "formula" not in " ".join(climbs.notes)


def test_a_workbooks_cells_keep_their_places_and_errors(tmp_path):
    (tmp_path / "book").write_bytes(workbook({"s": [[], [], ["", "", 2, "#DIV/0!", 0.5]], "e": []}))
    (sheet,) = rows.read(tmp_path / "book", "FILE")
    assert sheet.rows == [rows.Row(3, ["", "", "2", "#DIV/0!", "0.5"])]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "is not a text file"),
        (b"PK\x03\x04 cut short", "is not a readable xlsx workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "is not a readable xls workbook"),
    ],
)
def test_a_binary_or_damaged_file_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        heights(tmp_path, content)


def test_a_workbook_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    def moved(xml):
        return xml.replace('r="A2"', 'r="XFD1048576"')

    with pytest.raises(InputError, match="cells too far from the others"):
        heights(tmp_path, repacked(workbook({"s": [[1], [2]]}), moved))


@pytest.mark.parametrize("limit", ["MAX_UNPACKED", "MAX_AREA", "MAX_CELLS", "MAX_ROWS"])
def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="more than the limit"):
        read(tmp_path / "book", workbook({"s": [SWEEP, *sweep()]}))


@pytest.mark.parametrize("kind", ["text", "xls"])
def test_no_control_character_leaves_a_file(tmp_path, kind):
    name = "oil\x1b]0;title\x07\x1b[2J\x9b\u202eliO"
    table, path = [[name], SWEEP, *sweep()], tmp_path / "a\x1b[2J.csv"
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("s\x1b\u202e")
    for n, row in enumerate(table):
        for column, cell in enumerate(row):
            sheet.write(n, column, cell)
    book.save(out)
    found = read(path, text(table) if kind == "text" else out.getvalue())
    (sheet,) = rows.read(path, "FILE")
    assert "oil" in found.steps[0]["name"]
    words = [sheet.name, *sheet.rows[0].cells, *found.notes, *map(str, found.steps[0].values())]
    assert not OBEYED.search("".join(words))
    with pytest.raises(InputError) as error:
        rows.read(tmp_path / "missing\x1b[2J", "FILE")
    assert not OBEYED.search(str(error.value))


def test_marks_round_a_number_are_dropped_and_a_control_inside_one_is_refused(tmp_path):
    header = "speed (rpm),height (mm)\n"
    assert heights(tmp_path, f"{header}10,\u202a1.5\u202c\u200e\n".encode()).h == pytest.approx(1.5)
    with pytest.raises(InputError, match="where a number should be"):
        heights(tmp_path, f"{header}10,1.5\n20,1\x082\n".encode())
