"""Files that real loggers wrote."""

import csv
from datetime import datetime

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording
from ingest.files.registry import open_sheets
from ingest.table.cells import CellType
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import Columns
from tests.support.files import read_whole


def ns(stamp):
    return round(datetime.fromisoformat(stamp).timestamp() * 1000) * 10**6


@pytest.mark.parametrize(
    ("name", "start"),
    [("40km.txt", "2022-05-30T12:53:45.557Z"), ("70km.txt", "2022-05-30T13:13:23.845Z")],
)
def test_truss(field_data, name, start):
    path = field_data / "truss" / name
    recording = open_recording(path, ReadOptions())
    assert recording.channels == tuple(f"S{n}" for n in range(21, 41))
    assert recording.ignored == ("d5 (mm)", "d6 (mm)", "d7 (mm)")
    assert (recording.rate_hz, recording.start_ns) == (250.0, ns(start))
    frames = list(recording.frames())
    expected = np.loadtxt(path, skiprows=1, usecols=range(5, 25)) * 1e6
    np.testing.assert_array_equal(np.vstack([frame.strain_ue for frame in frames]), expected)
    assert all(len(frame.split_at_gaps()) == 1 for frame in frames)
    assert recording.warnings == []


def test_catman(field_data):
    start_ns = ns("2025-05-06T08:43:51Z")  # Its 1,474 s end at the time in the file's name.
    recording = open_recording(next(field_data.glob("formats/catman/*")), ReadOptions())
    strain_ue = np.vstack([frame.strain_ue for frame in recording.frames()])
    assert (recording.channels, recording.rate_hz, recording.start_ns) == (("DMS_1",), 10, start_ns)
    assert strain_ue.shape == (14_739, 1)
    assert strain_ue[[0, -1], 0].tolist() == [-0.5684, 4.084]
    assert recording.warnings == []


def test_toa5(field_data):
    path = next(field_data.glob("formats/campbell/TOA5_TOB1*"))
    with pytest.raises(IngestError, match=r'no strain was found.*"toggle".*--unit'):
        open_recording(path, ReadOptions())
    with pytest.raises(IngestError, match="degC"):
        open_recording(path, ReadOptions(wanted=("temp(2)",)))
    recording = open_recording(path, ReadOptions(wanted=()))
    assert (recording.rate_hz, recording.start_ns) == (200, ns("2026-02-19T09:46:00.005Z"))
    assert sum(len(frame) for frame in recording.frames()) == 200


@pytest.mark.parametrize("name", ["TOB1_full10", "TOB3_long19"])
def test_each_tob_file_equals_its_twin(field_data, name):
    path = field_data / f"formats/campbell/{name}.dat"
    with next(path.parent.glob(f"TOA5_{name}*")).open() as file:
        _, names, units, _, *rows = csv.reader(file)
    (sheet,) = open_sheets(path, ReadOptions())
    assert [(h.label, h.unit or "") for h in sheet.headers] == list(zip(names, units, strict=True))
    numeric = [header for header in sheet.headers if header.cell_type is CellType.NUMBER]
    assert len(numeric) >= 12
    blocks = sheet.reader.read(Columns([header.index for header in numeric]), ReadIssues(), 2000)
    expected = [[float(row[names.index(header.label)]) for header in numeric] for row in rows]
    np.testing.assert_allclose(np.vstack([each.numbers for each in blocks]), expected, rtol=1e-6)
    recording, times_ns, _ = read_whole(path, wanted=())
    assert times_ns.tolist() == [ns(row[0] + "Z") for row in rows]
    assert (recording.rate_hz, recording.warnings) == (200, [])


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("toa5-wide/*", "every 60 s is too slow"),
        ("campbell/*", "no strain was found"),
        ("tdms/*", "no column holds strain"),
        ("lvm/*", "no column holds strain"),
    ],
)
def test_refusals(field_data, pattern, message):
    first, *others = field_data.glob(f"formats/{pattern}")
    for path in (first, *others):
        with pytest.raises(IngestError, match=message):
            open_recording(path, ReadOptions())
