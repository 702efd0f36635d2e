"""Files that could pass for something else."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ingest.errors import IngestError
from ingest.units import Unit
from shm.archive.file_set import FileSet
from shm.config.schema import Config
from shm.errors import ShmError
from tests.support import logger_files as write
from tests.support.files import read_whole
from tests.support.logger_files import START_64, START_NS, waveform

S = 10**9
UE = np.random.default_rng(0).integers(-999, 999, (500, 3)) / 4


@pytest.fixture
def read(tmp_path):
    def _read(data, **options):
        (tmp_path / "a.dat").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_whole(tmp_path / "a.dat", **options)

    return _read


def table(header, values=UE[:, :2], start=0, zone=""):
    stamps = START_64 + (start + np.arange(len(values))) * np.timedelta64(20, "ms")
    rows = (f"{t}{zone}," + ",".join(map(str, row)) for t, row in zip(stamps, values, strict=True))
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("# Time,A (ue),B (ue)", "# Time,B (ue),A (ue)"),
        ("Time,A (ue),B (ue)", "% Time,A (MPa),B (MPa)"),
        ("Time,A,B\n,ue,ue", "Time,A,B\n,MPa,MPa"),
        ("# Time,A,B\n# s,ue,ue", "# Time,A,B\n# s,ue,mV"),
        ("Time,17,18\n,ue,ue", "Time,18,17\n,ue,ue"),
    ],
)
def test_a_second_header(read, first, second):
    with pytest.raises(IngestError, match="a second header"):
        read(table(first) + table(second, start=500))
    again = read(table(first) + "# Time was set, in MPa\n" + table(first, start=500))
    assert_array_equal(again[2], np.vstack([UE[:, :2]] * 2))


@pytest.mark.parametrize("block_bytes", [None, 56])
@pytest.mark.parametrize(
    ("stated_ms", "true_ms"),
    [((0, 9000, 60_000),) * 2, ((0, 0, 0), (0, 200, 400)), ((0, 207, 395), (0, 200, 400))],
)
def test_tdms_segments_keep_their_times(read, stated_ms, true_ms, block_bytes):
    starts = [START_64 + np.timedelta64(ms, "ms") for ms in stated_ms]
    segments = [[waveform("g", "A", UE[:10, 0], 50, t, wf_start_offset=-0.5)] for t in starts]
    times_ns = read(write.tdms(*segments), block_bytes=block_bytes)[1]
    true_ns = np.add.outer(true_ms, np.arange(10) * 20 - 500).ravel() * 10**6
    assert_array_equal(times_ns - START_NS, true_ns)


@pytest.mark.parametrize("change", [{"rate_hz": 100}, {"unit_string": "MPa"}])
def test_a_tdms_channel_that_changes(read, change):
    data = write.tdms([waveform("g", "A", UE[:, 0])], [waveform("g", "A", UE[:, 0], **change)])
    with pytest.raises(IngestError, match="changes within the file"):
        read(data)


@pytest.mark.parametrize("parquet", [False, True])
@pytest.mark.parametrize(
    ("key", "gauges", "by_time"),
    [("sensor", "AB", True), ("sensor", "AB", False), ("Ch", (1, 2), False), ("at", "AB", True)],
)
def test_a_long_table(read, parquet, key, gauges, by_time):
    def saved(rows):
        names = ["time", key, "strain (ue)"]
        if parquet:
            return write.parquet(dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))
        return "".join(",".join(map(str, row)) + "\n" for row in [names, *rows])

    rows = [(row / 50, gauge, UE[row, 0]) for gauge in gauges for row in range(500)]
    with pytest.raises(IngestError, match="one column for each gauge"):
        read(saved(sorted(rows) if by_time else rows))
    assert_array_equal(read(saved(rows[:500]))[2], UE[:, :1])


def test_gauges_that_look_like_time(read):
    text = table("Time,A (µS),B_uS,Lag (ms)", UE)
    with pytest.raises(IngestError, match="--unit"):
        read(text)
    recording, _, strain_ue = read(text, unit=Unit.MICROSTRAIN)
    assert (recording.channels, recording.ignored) == (("A", "B"), ("Lag (ms)",))
    assert_array_equal(strain_ue, UE[:, :2])
    spare = read(table("Time,A (ue),Uptime (s)", np.c_[UE[:, 0], np.arange(500)]))[0]
    assert spare.ignored == ("Uptime (s)",)


@pytest.mark.parametrize(
    ("zone", "east_h"), [("CEST", 2), ("EST", -5), ("GMT+2", 2), ("UTC-3:30", -3.5)]
)
def test_zones_after_a_stamp(read, zone, east_h):
    recording = read(table("Time,A (ue),B (ue)", zone=f" {zone}"), timezone="Asia/Tokyo")[0]
    assert recording.start_ns == START_NS - round(east_h * 3600) * S


def test_letters_of_several_zones(read):
    with pytest.raises(IngestError, match='"CST" does not name one zone'):
        read(table("Time,A (ue),B (ue)", zone=" CST"))


@pytest.mark.parametrize(
    "header", ["Time,A,B\n,Strain,Strain\n,ue,ue", "Time,A (ue),B (ue)\n,Strain,Strain"]
)
def test_strain_as_a_kind_of_channel(read, header):
    assert_array_equal(read(table(header))[2], UE[:, :2])


def test_a_comma_that_may_group_thousands(read):
    recording, _, strain_ue = read("t (ms)\tA (ue)\n0\t1,500\n20\t1,501\n")
    assert_array_equal(strain_ue[:, 0], [1.5, 1.501])
    assert "1000 times too small" in recording.warnings[0]


@pytest.mark.parametrize("header", ["Time,A (ue),A (MPa)", "Time,A,A\n,ue,MPa"])
def test_strain_and_stress_of_one_gauge(read, header):
    assert read(table(header))[0].channels == ("A (ue)", "A (MPa)")
    assert_array_equal(read(table(header), wanted=("A (MPa)",))[2][:, 0], 5 * UE[:, 1])


def two_files(folder, names, values, start, sensors=()):
    (folder / "e.csv").write_text(table("Time,A (ue),Dummy (ue)"))
    (folder / "w.csv").write_text(table(f"Time,{names}", values, start))
    config = Config.model_validate({"sensors": [{"id": name} for name in sensors]})
    return FileSet(folder, config, {})


@pytest.mark.parametrize("sensors", [(), ("A", "B")])
def test_two_loggers_with_a_name_in_common(tmp_path, sensors):
    files = two_files(tmp_path, "B (ue),Dummy (ue)", 2 * UE[:, :2], 0, sensors)
    frames = list(files.frames())
    assert {frame.channels for frame in frames} == {("A", "B")}
    assert_array_equal(np.vstack([f.strain_ue for f in frames]), np.outer(UE[:, 0], [1, 2]))
    assert "Dummy" in files.notes()[0]


def test_a_sensor_that_two_loggers_have(tmp_path):
    with pytest.raises(ShmError, match=r"e\.csv and .*w\.csv .*Dummy.*\n.*names of their own"):
        two_files(tmp_path, "B (ue),Dummy (ue)", 2 * UE[:, :2], 0, ("A", "B", "Dummy"))


@pytest.mark.parametrize(
    ("names", "values", "start"),
    [
        ("A (ue),Dummy (ue),B (ue)", UE[300:], 300),
        ("Dummy (ue)", UE[300:, 1:2], 300),
        ("Dummy (ue),B (ue)", UE[300:, 1:], 300),
        ("Dummy (ue),B (ue)", UE[:, 1:], 500),
    ],
)
def test_one_logger_whose_channels_change(tmp_path, names, values, start):
    files = two_files(tmp_path, names, values, start, ("A", "B", "Dummy"))
    assert ["Dummy" in frame.channels for frame in files.frames()] == [True, True]
