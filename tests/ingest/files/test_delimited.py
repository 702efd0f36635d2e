"""Columns, units, corrupt rows and files that cannot be read."""

import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ingest.errors import IngestError
from ingest.files import ReadOptions, find_files, open_recording
from ingest.units import Unit
from tests.support.logger_files import zipped

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def _read(content, **options):
        path = tmp_path / "day3.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = open_recording(path, ReadOptions(**options))
        return recording, np.vstack([frame.strain_ue for frame in recording.frames()])

    return _read


def table(header, *rows):
    lines = [f"{index / 100},{row}" for index, row in enumerate(rows if rows[1:] else rows * 3)]
    return "\n".join([f"Time (s),{header}", *lines, ""])


def test_units_become_microstrain(read, tmp_path):
    text = table("A (m/m),B [uE],C (MPa),D_um/m,E (mm),F (g),T_degC,Note", "2e-4,7,21,3,1,1,9,ok")
    recording, strain = read(text, modulus_gpa=210)
    assert recording.channels == ("A", "B", "C", "D")
    assert recording.ignored == ("E (mm)", "F (g)", "T_degC", "Note")
    assert_allclose(strain[0], [200, 7, 100, 3])
    assert next(recording.frames()).from_stress
    assert recording.warnings == []


def test_no_unit_is_guessed(read):
    with pytest.raises(IngestError) as error:
        read(table("Record,S4", "1,2.1e-4"))
    assert str(error.value).endswith(
        'day3.csv, column "S4": no unit is given, and values near 2e-4 could be strain or '
        "microstrain. Pass --unit strain or --unit microstrain."
    )


def test_the_given_unit_serves_bare_columns_only(read):
    text = table("RECORD,Sample #,SG(1),SG(2),G1_UE,S5 (m/m),d (mm)", "1,1,10,20,30,4e-5,5")
    recording, strain = read(text, unit=Unit.MICROSTRAIN)
    assert recording.channels == ("SG(1)", "SG(2)", "G1_UE", "S5")
    assert_allclose(strain[0], [10, 20, 30, 40])
    assert '"S5 (m/m)" kept the unit that the file names' in recording.warnings[0]


def test_bare_columns_beside_named_ones_are_ignored_with_a_warning(read):
    recording, _ = read(table("S1 (ue),S2", "1,2"))
    assert (recording.channels, recording.ignored) == (("S1",), ("S2",))
    assert "--unit" in recording.warnings[0]


def test_unknown_brackets_are_part_of_the_name(read):
    text = table("S1 (top),S1 (bottom)", "1,2")
    with pytest.raises(IngestError, match=r'"top" is not a unit that we know.*--unit'):
        read(text)
    recording, _ = read(text, unit=Unit.MICROSTRAIN)
    assert recording.channels == ("S1 (top)", "S1 (bottom)")
    assert "no known unit" in recording.warnings[0]


@pytest.mark.parametrize(("unit", "value"), [(Unit.STRAIN, "150"), (Unit.MICROSTRAIN, "2e-5")])
def test_an_unlikely_unit_is_pointed_out(read, unit, value):
    assert "Check --unit" in read(table("S1", value), unit=unit)[0].warnings[0]


def test_a_leading_counter_is_no_sensor(read):
    text = "k,S1\n" + "".join(f"{row},{row % 7}\n" for row in range(30))
    recording, _ = read(text, unit=Unit.MICROSTRAIN, rate_hz=50)
    assert (recording.channels, recording.ignored) == (("S1",), ("k",))


def test_gauges_named_by_serial_number(read):
    recording, strain = read(
        "Site,North,x\n" + table("4417,4418", "1.5,2.5"), unit=Unit.MICROSTRAIN
    )
    assert (recording.channels, len(strain)) == (("4417", "4418"), 3)


def test_units_below_other_rows_of_the_header(read):
    head = "Site,North,span 2\nTime,S1,d\nPlace,web,pier\nFactor,2.1,1.0\nUnits,strain,mm\n"
    recording, strain = read(head + "0,1e-6,2\n0.01,3e-6,4\n", unit=Unit.MICROSTRAIN)
    assert (recording.channels, recording.ignored) == (("S1",), ("d",))
    assert_allclose(strain[:, 0], [1, 3])


def test_names_with_blanks_in_a_table_of_blanks(read):
    recording, _ = read("Time   Gauge 1 (ue)   Gauge 2 (ue)\n0   1   2\n0.01   1   2\n")
    assert recording.channels == ("Gauge 1", "Gauge 2")


def test_wanted_columns(read):
    text = table("S21 (m/m),Gauge 2 (ue),S3 (ue),bare", "1e-6,2,3,4")
    recording, strain = read(text, wanted=("s21", "GAUGE2 (ue)", "absent"))
    assert recording.channels == ("s21", "GAUGE2 (ue)")
    assert recording.ignored == ("S3 (ue)", "bare")
    assert_allclose(strain[0], [1, 2])
    assert recording.warnings == []


def test_no_wanted_column_is_there(read):
    recording, strain = read(table("S1 (ue)", "1"), wanted=("S2",))
    assert (recording.channels, strain.shape) == ((), (3, 0))


def test_missing_samples(read):
    marks = ["", "NaN", '"NAN"', "#N/A", "-7999", "-1000000", "-7999.5", "5"]
    recording, strain = read(table("S1 (ue),S2 (m/m)", *(f"{mark},-7999e-6" for mark in marks)))
    assert_array_equal(strain[:, 0], [NAN] * 6 + [-7999.5, 5])
    assert_allclose(strain[:, 1], -7999)
    assert recording.warnings == []


def test_negative_numbers_as_spreadsheets_show_them(read):
    _, strain = read(table("S1 (ue)", "−1.5", "(2.5)", "3.5-", '"-1,234.5"'))
    assert_array_equal(strain[:, 0], [-1.5, -2.5, -3.5, -1234.5])


def test_a_decimal_comma_first_seen_late(read):
    _, strain = read("S1 (ue);S2 (ue)\n" + "0;0\n" * 200 + "1,5;2\n", rate_hz=50)
    assert_array_equal(strain[-1], [1.5, 2])


def test_what_cannot_be_read_is_counted(read):
    rows = ["OVER,1", "1e308,inf", "2,2", "3", "4,4,4", "x,5", *["6,6"] * 9]
    recording, strain = read(table("A (m/m),B (ue)", *rows) + "soon,7,7\nTime (s),A (m/m),B (ue)\n")
    assert_array_equal(strain[:4], [[NAN, 1], [NAN, NAN], [2e6, 2], [NAN, 5]])
    assert [warning.split(": ", 1)[1] for warning in recording.warnings] == [
        "2 row(s) with the wrong number of cells were not read (first at line 5, with 2 for 3).",
        "1 row(s) with no readable time were skipped (line 17).",
        "1 repeat(s) of the header were skipped (line 18).",
        "2 cell(s) with text for a number were taken as missing "
        '(first at line 2, column "A (m/m)": "OVER").',
        "2 infinite or absurdly large value(s) were taken as missing "
        '(first at line 3, column "A (m/m)").',
    ]


def test_a_ragged_row_keeps_its_place_when_rows_are_counted(read):
    _, strain = read("A (ue),B (ue)\n1,1\n2\n3,3\n4,4\n5,5\n", rate_hz=10)
    assert_array_equal(strain[:, 0], [1, NAN, 3, 4, 5])


@pytest.mark.parametrize(("last", "rows"), [("3.5E-06", 3), ("3.5E-0", 2), ("3.5", 2)])
def test_a_last_line_with_no_line_end(read, last, rows):
    recording, strain = read(table("S1 (m/m)", "1.25E-06", "2E-06", last).rstrip())
    assert_allclose(strain[:, 0], [1.25, 2, 3.5][:rows])
    assert len(recording.warnings) == 3 - rows


def test_a_long_preamble(read):
    preamble = "".join(f"Setting {n},{n}\n" for n in range(300))
    recording, strain = read(preamble + table("S1 (ue),S2 (ue)", *["1,2"] * 400))
    assert (recording.channels, len(strain)) == (("S1", "S2"), 400)


GOOD = table("S1 (ue)", "1.0")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("Time,S1 (ue)\n", {}, "only a header"),
        ("0.0,1\n0.1,2\n", {}, "line 1: .*no header"),
        ("Time,S1 (ue)\n0,00,1,5\n0,01,2,5\n", {}, "no header"),
        ("Time,S1 (ue),S2 (ue)\n0.00,1\n0.01,2\n", {}, "rows end before this column"),
        (table("S1 (ue),s1 (µε)", "1,2"), {}, 'line 1: more than one column is called "S1"'),
        (table("d (mm),T (°C)", "1,2"), {}, "no column holds strain"),
        (table("d5 (mm),S1 (ue)", "1,2"), {"wanted": ("d5",)}, r"d5 \(mm\).*no unit of strain"),
        (table("S1 (a),S1 (b)", "1,2"), {"wanted": ("S1",)}, "could be any of"),
        (GOOD * 2 + GOOD.replace("S1", "S2"), {}, "line 9: a second header"),
        ('S1 (ue),n\n"1,234",1\n987,2\n', {"rate_hz": 50}, "line 2.*thousands"),
        (GOOD, {"rate_hz": 0}, "--rate 0"),
        (np.random.default_rng(0).bytes(3000), {}, "binary data.*not a format we read"),
        (b"TDSm\x0e\x00\x00\x00", {}, "cut short before its first samples"),
        (zipped({"[Content_Types].xml": ""}), {}, "workbook.*not a format we read"),
        (zipped({"a": GOOD, "b": GOOD}), {}, "holds 2 files"),
        (zipped({"a": GOOD})[:-30], {}, "corrupt"),
        (b"\x1f\x8b" + b"junk" * 9, {}, "corrupt"),
        (gzip.compress(GOOD.encode())[:-8] + bytes(8), {}, "corrupt"),
        (gzip.compress(b"9" * (9 << 20), 1), {}, "runs on for megabytes"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_file_and_the_cause(read, content, options, message):
    with pytest.raises(IngestError, match=f"day3.csv.*{message}"):
        read(content, **options)


def test_errors_of_the_system(tmp_path, monkeypatch):
    with pytest.raises(IngestError, match="no such file"):
        open_recording(tmp_path / "gone.csv", ReadOptions())
    with pytest.raises(IngestError, match="folder"):
        open_recording(tmp_path, ReadOptions())

    def deny(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "open", deny)  # root is never refused
    with pytest.raises(IngestError, match="permission denied"):
        open_recording(tmp_path / "locked.csv", ReadOptions())


def test_find_files(tmp_path):
    for name in ["b.csv", "a/z.csv", "a/.DS_Store", ".git/x", "Thumbs.db"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert find_files([tmp_path]) == [tmp_path / "a/z.csv", tmp_path / "b.csv"]
    assert find_files([tmp_path / "b.csv", tmp_path]) == [tmp_path / "b.csv", tmp_path / "a/z.csv"]
    (tmp_path / "none").mkdir()
    with pytest.raises(IngestError, match="none: the folder holds no files"):
        find_files([tmp_path / "none"])
    with pytest.raises(IngestError, match="gone: there is no such file"):
        find_files([tmp_path / "gone"])


def test_pyarrow_is_loaded_only_to_read():
    code = "import sys, ingest.files, ingest.text.small_table; sys.exit('pyarrow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
