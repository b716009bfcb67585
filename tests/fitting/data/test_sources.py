"""Workbooks, size limits, arrays and data frames."""

import hashlib
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from fitting.data import Curve, DataError, read_curves
from fitting.data.tables import sheets

SWEEP = [["AnodeI", "AnodeV"], [8e-6, 0.5], [1.2e-4, 1.5], [5e-4, 2.5]]
SETTINGS = [
    ["Test Name", "diode#1"],
    ["Area (mm2)", 4],
    ["Name", "AnodeV", "CathodeV"],
    ["Start/Level", 0.5, 0],
    ["Compliance", 0.1, 0.1],
    ["Number of Points", 3, 0],
]


def xlsx(sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def xls(sheets):
    book, saved = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls])
def test_a_workbook_gives_a_curve_for_each_sheet_with_a_sweep(read, save):
    book = save({"200K": SWEEP, "Calc": [], "Settings": SETTINGS, "300K": SWEEP})
    curves = read(book, "diode.xls")
    assert [(c.name, c.temperature) for c in curves] == [("diode: 200K", 200), ("diode: 300K", 300)]
    assert curves[1].current == pytest.approx([2, 30, 125])
    for sheet in ("300k", 4):
        assert [c.temperature for c in read(book, sheet=sheet, area=4e-6)] == [300]
    with pytest.raises(DataError, match=r"only 200K, Calc, Settings, 300K.*--sheet"):
        read(book, sheet="Data")


def test_a_table_away_from_the_corner_with_numbers_as_text(read):
    rows = [[], [None, "Title"], [None, "Voltage\n(V)", "J\n(A/m²)"], [None, "0,5", 1.234]]
    (curve,) = read(xlsx({"a": rows}), decimal=",")
    assert (curve.voltage[0], curve.current[0]) == (0.5, 1.234)


def test_errors_name_the_sheet(read):
    with pytest.raises(DataError, match=r"sheet 'Data': .*area"):
        read(xlsx({"Data": SWEEP}))


def test_text_that_calls_itself_a_workbook(read):
    assert read("V (V)\tJ (A/m2)\n1\t2\n", "export.xls")[0].current.tolist() == [2]


@pytest.mark.parametrize("save", [xlsx, xls])
def test_a_truncated_workbook(read, save):
    with pytest.raises(DataError, match="damaged"):
        read(save({"Data": SWEEP})[:1500])


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(DataError, match="250 MB"):
        read_curves(tmp_path / "large.csv")


def test_too_many_lines(read):
    with pytest.raises(DataError, match="5,000,000 lines"):
        read(b"1,2\n" * (sheets.MAX_LINES + 1))


def test_a_workbook_is_measured_unpacked(read, monkeypatch):
    packed = io.BytesIO(xlsx({"Data": SWEEP}))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2_000_000)
    monkeypatch.setattr(sheets, "MAX_BYTES", 1_000_000)
    with pytest.raises(DataError, match="unpacked"):
        read(packed.getvalue())


def test_a_stray_cell_in_the_far_corner(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(saved)
    with pytest.raises(DataError, match="stray cells"):
        read(saved.getvalue())


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(DataError, match=r"absent\.txt: cannot be opened"):
        read_curves(tmp_path / "absent.txt")
    with pytest.raises(DataError, match="folder"):
        read_curves(tmp_path)


def test_a_curve_records_its_file(read):
    (curve,) = read(b"V (V),J (A/m2)\n1,2\n")
    assert curve.sha256 == hashlib.sha256(curve.path.read_bytes()).hexdigest()


def test_from_arrays():
    curve = Curve.from_arrays(
        [1, 2, 3], [4, 9.9e37, np.nan], current_unit="mA", area="4 mm^2", temperature=250
    )
    assert curve.current[0] == pytest.approx(1000)
    assert curve.excluded.tolist() == ["", "overflow value", "not a number"]
    assert (curve.temperature, curve.sources["temperature"], curve.thickness) == (
        250,
        "given",
        None,
    )


@pytest.mark.parametrize(
    ("current", "options", "message"),
    [
        ([1], {}, "equally long"),
        (["a", "b"], {}, "numbers"),
        ([1, 2], {"current_unit": "A"}, "area"),
        ([1, 2], {"temperature": -5}, "positive"),
    ],
)
def test_bad_arrays(current, options, message):
    with pytest.raises(DataError, match=message):
        Curve.from_arrays([1, 2], current, **options)


def test_from_frame():
    columns = {"t (s)": [0, 1], "Voltage (mV)": [500, 900], "J (mA/cm2)": [0.1, None]}
    frame = pd.DataFrame(columns)
    for source in (frame, frame.set_index("Voltage (mV)"), columns):
        curve = Curve.from_frame(source, thickness="100 nm")
        assert curve.voltage == pytest.approx([0.5, 0.9])
        assert (curve.current[0], curve.excluded[1], curve.thickness) == (1, "not a number", 1e-7)


def test_a_frame_with_two_curves_needs_a_choice():
    frame = pd.DataFrame({"V": [1, 2], "J1": [3, 4], "J2": [5, 6]})
    with pytest.raises(DataError, match=r"2 curves \(J1, J2\)"):
        Curve.from_frame(frame, current_unit="A/m^2")
    assert Curve.from_frame(frame, current_unit="A/m^2", current_column="J2").current[0] == 5


def test_importing_the_reader_does_not_import_jax():
    code = "import sys, fitting.data; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
