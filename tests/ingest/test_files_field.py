"""Files that real loggers wrote."""

from datetime import datetime

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording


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
    assert all(len(frame.unbroken()) == 1 for frame in frames)
    assert recording.warnings == []


def test_catman(field_data):
    recording = open_recording(next(field_data.glob("formats/catman/*")), ReadOptions())
    strain_ue = np.vstack([frame.strain_ue for frame in recording.frames()])
    assert (recording.channels, recording.rate_hz, recording.start_ns) == (("DMS_1",), 10, None)
    assert strain_ue.shape == (14_739, 1)
    assert strain_ue[[0, -1], 0].tolist() == [-0.5684, 4.084]
    assert recording.warnings == []


def test_toa5(field_data):
    path = next(field_data.glob("formats/campbell/TOA5_TOB1*"))
    with pytest.raises(IngestError, match=r'"toggle": no unit'):
        open_recording(path, ReadOptions())
    with pytest.raises(IngestError, match="degC"):
        open_recording(path, ReadOptions(wanted=("temp(2)",)))
    recording = open_recording(path, ReadOptions(wanted=()))
    assert (recording.rate_hz, recording.start_ns) == (200, ns("2026-02-19T09:46:00.005Z"))
    assert sum(len(frame) for frame in recording.frames()) == 200


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("toa5-wide/*", "every 60 s is too slow"),
        ("campbell/TOB*", "not a format we read"),
        ("tdms/*", "not a format we read"),
        ("lvm/*", "not a format we read"),
    ],
)
def test_refusals(field_data, pattern, message):
    with pytest.raises(IngestError, match=message):
        open_recording(next(field_data.glob(f"formats/{pattern}")), ReadOptions())
