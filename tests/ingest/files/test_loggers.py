"""What is particular to each format."""

import struct
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from nptdms import ChannelObject, TdmsFile
from numpy.testing import assert_allclose, assert_array_equal

from ingest.errors import IngestError
from ingest.files import find_files
from ingest.units import Unit
from tests.support import logger_files as write
from tests.support.files import read_whole
from tests.support.logger_files import START_64, START_NS, waveform

S = 10**9
UE = np.random.default_rng(0).integers(-9999, 9999, (40, 2)) / 16
TIMES_NS = START_NS + np.arange(40) * S // 50


@pytest.fixture
def read(tmp_path):
    def _read(data, name="record.dat", **options):
        (tmp_path / name).write_bytes(data)
        return read_whole(tmp_path / name, **options)

    return _read


def test_bdi_names_and_what_is_left_out(read):
    recording, _, strain_ue = read(write.bdi_tdms(UE, names=["B4417", "B4418"]))
    assert (recording.channels, recording.ignored) == (("B4417", "B4418"), ("A1", "Spare"))
    assert_allclose(strain_ue, UE)  # CalFactor is not applied again.
    assert read(write.bdi_tdms(UE), wanted=("ch-1", "s1"))[0].channels == ("s1", "ch-1")
    assert read(write.bdi_tdms(UE, names=["B", "B"]))[0].channels == ("CH-0", "CH-1")


def test_the_start_of_a_bdi_file(read):
    unstated = write.bdi_tdms(UE, start=None)
    named = read(unstated, "Span_04_03_2024_10_00_00.tdms", timezone="Europe/Berlin")[0]
    assert named.start_ns == np.datetime64("2024-04-03T08:00", "ns").astype(int)
    assert read(unstated)[0].start_ns is None
    assert read(write.bdi_tdms(UE), timezone="Europe/Berlin")[0].start_ns == START_NS
    assert read(write.bdi_tdms(UE, start="5/30/2022 12:53:45 PM"))[0].start_ns == START_NS
    ambiguous = read(write.bdi_tdms(UE, start="4/3/2024 10:00:00"))[0]
    assert ambiguous.start_ns is None
    assert "--date-order" in ambiguous.warnings[0]


def test_seconds_in_32_bits_show_only_their_gaps(read):
    seconds = 80_000 + np.arange(40) / 500 + 64 * (np.arange(40) >= 30)
    times_ns = read(write.bdi_tdms(UE, 500, seconds=seconds.astype("f4")))[1]
    assert_allclose(np.diff(times_ns[:30]), S / 500, atol=1)
    assert_allclose((times_ns - START_NS) / S, seconds - 80_000, atol=0.008)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("block_bytes", [None, 50, 200])
def test_tdms_layouts_as_nptdms_reads_them(read, tmp_path, order, interleaved, block_bytes):
    strain_ue = read(write.tdms_by_hand(UE, order, interleaved), block_bytes=block_bytes)[2]
    theirs = [channel[:] for channel in TdmsFile.read(tmp_path / "record.dat")["g"].channels()]
    assert_array_equal(strain_ue, UE)
    assert_array_equal(strain_ue.T, theirs)


@pytest.mark.parametrize(("interleaved", "rows"), [(False, 37), (True, 38)])
def test_a_tdms_file_that_is_still_being_written(read, interleaved, rows):
    data = write.tdms_by_hand(UE, interleaved=interleaved, unfinished=True)
    recording, _, strain_ue = read(data[:-20])
    assert_array_equal(strain_ue, UE[:rows])
    assert "cut short" in recording.warnings[0]


def test_zeros_after_a_power_loss(read):
    recording, _, strain_ue = read(write.bdi_tdms(UE) + bytes(4096))
    assert_array_equal(strain_ue, UE)
    assert "cut short" in recording.warnings[0]


def test_tdms_scaling_is_applied(read):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 3.0}
    data = write.tdms([waveform("g", "S1", np.arange(9, dtype="i2"), **scale)])
    assert_allclose(read(data)[2][:, 0], 3 + np.arange(9) / 2)


def test_raw_daqmx_data(read):
    def text(words):
        return struct.pack("<I", len(words)) + words.encode()

    metadata = struct.pack("<I", 2)
    for index in (0, 1):
        metadata += text(f"/'g'/'S{index + 1}'") + struct.pack(
            "<IIIQI", 0x1269, 2**32 - 1, 1, 20, 1
        )
        metadata += struct.pack("<8I", 3, 0, 2 * index, 0, 0, 1, 4, 6)
        for name, words in (("unit_string", "ue"), ("NI_Scale[1]_Scale_Type", "Linear")):
            metadata += text(name) + struct.pack("<I", 0x20) + text(words)
        for name, value in (("Slope", 1 / 16), ("Y_Intercept", 0)):
            metadata += text(f"NI_Scale[1]_Linear_{name}") + struct.pack("<Id", 10, value)
        metadata += text("NI_Scale[1]_Linear_Input_Source") + struct.pack("<II", 7, 0)
        metadata += text("NI_Number_Of_Scales") + struct.pack("<II", 7, 2)
    body = metadata + (UE * 16).astype("<i2").tobytes()
    data = b"TDSm" + struct.pack("<IIQQ", 0xAE, 4713, len(body), len(metadata)) + body
    assert_array_equal(read(data, rate_hz=50, block_bytes=110)[2], UE)


def test_tdms_channels_at_two_rates_are_joined(read):
    slow = [waveform("g", "S2", UE[:20, 1], 25), waveform("g", "creep", UE[:2, 1], 0.1)]
    recording, times_ns, strain_ue = read(write.tdms([waveform("g", "S1", UE[:, 0]), *slow]))
    assert (recording.channels, recording.ignored) == (("S1", "S2"), ("creep",))
    assert_array_equal(times_ns, TIMES_NS)
    assert_array_equal(strain_ue[:, 0], UE[:, 0])
    assert_array_equal(strain_ue[::2, 1], UE[:20, 1])
    assert "too slow" in recording.warnings[0]


def test_tdms_groups_with_the_same_names(read):
    first = waveform("a", "S1", UE[:, 0])
    together = read(write.tdms([first, waveform("b", "S1", UE[:, 1])]))
    assert together[0].channels == ("a/S1", "b/S1")
    assert_array_equal(together[2], UE)
    earlier = waveform("b", "S1", UE[:, 1], start=START_64 - 60_000_000)
    consecutive = read(write.tdms([first, earlier]))
    assert (consecutive[0].channels, consecutive[0].start_ns) == (("S1",), START_NS - 60 * S)
    assert_array_equal(consecutive[2][:, 0], np.r_[UE[:, 1], UE[:, 0]])


def test_tdms_with_time_stamps_or_with_no_timing(read):
    gauge = ChannelObject("g", "S1", UE[:, 0], {"unit_string": "ÂµÎµ"})
    stamps = ChannelObject("g", "When", TIMES_NS.astype("M8[ns]").astype("M8[us]"))
    assert_array_equal(read(write.tdms([stamps, gauge]))[1], TIMES_NS)
    with pytest.raises(IngestError, match="--rate"):
        read(write.tdms([gauge]))
    untimed = waveform("g", "S1", UE[:, 0], 1, np.datetime64("1904-01-01", "us"))
    recording = read(write.tdms([untimed]), rate_hz=50)[0]
    assert (recording.rate_hz, recording.start_ns, recording.warnings) == (50, None, [])


def test_a_tdms_channel_that_ends_early(read):
    data = write.tdms([waveform("g", "S1", UE[:, 0]), waveform("g", "S2", UE[:30, 1])])
    recording, _, strain_ue = read(data)
    assert_array_equal(strain_ue[:, 1], np.r_[UE[:30, 1], [np.nan] * 10])
    assert '"S2" ends before' in recording.warnings[0]


def test_a_tob3_ring_is_read_from_its_oldest_frame(read):
    recording, times_ns, strain_ue = read(write.tob3(UE, lapped=3))
    assert (recording.start_ns, recording.warnings) == (START_NS, [])
    assert_array_equal(times_ns, TIMES_NS)
    assert_array_equal(strain_ue, UE)


def test_unwritten_and_corrupt_tob3_frames_are_skipped(read):
    rubbish = [b"\x07" * 56] * 3
    recording, _, strain_ue = read(write.tob3(UE, arrange=lambda f: f + rubbish + f[:1] + rubbish))
    assert_array_equal(strain_ue, UE)
    assert recording.warnings == []
    recording, times_ns, _ = read(write.tob3(UE, arrange=lambda f: f[:3] + rubbish[:1] + f[4:]))
    assert_array_equal(times_ns, np.delete(TIMES_NS, range(15, 20)))
    assert "1 corrupt frame(s)" in recording.warnings[0]


def test_lvm_rounds_its_step(read):
    recording, times_ns, _ = read(write.lvm(UE, 1024, x="No"))
    assert recording.rate_hz == 1024
    assert_allclose(times_ns - START_NS, np.arange(40) * S / 1024, atol=1)


def test_lvm_segments_apart_in_time(read):
    data = write.lvm(UE, rows=20, x_runs_on=False).replace(b"12:53:45.400000", b"13:53:45.400000")
    assert_array_equal(read(data)[1], TIMES_NS + 3600 * S * (np.arange(40) >= 20))
    head, _, tail = data.rpartition(b"microstrain")
    with pytest.raises(IngestError, match="other channels or units"):
        read(head + b"strain" + tail)


def test_lvm_with_no_timing_of_its_own(read):
    data = write.lvm(UE, 1, x="No")
    with pytest.raises(IngestError, match="too slow"):
        read(data)
    assert_array_equal(read(data, rate_hz=50)[1], TIMES_NS)


def test_catman_at_two_rates(read):
    data = write.catman((25, {"S2": UE[:20, 1]}), (50, {"S1": UE[:, 0]}))
    recording, times_ns, strain_ue = read(data)
    assert (recording.channels, recording.warnings) == (("S2", "S1"), [])
    assert_array_equal(times_ns, TIMES_NS)
    assert_allclose(strain_ue[:, 1], UE[:, 0])
    assert_allclose(strain_ue[::2, 0], UE[:20, 1])


def test_a_catman_start_that_reads_both_ways(read):
    data = write.catman((50, {"S1": UE[:, 0]}), start="03/04/2024 10:00:00")
    recording = read(data)[0]
    assert recording.start_ns is None
    assert "--date-order" in recording.warnings[0]
    march_ns = np.datetime64("2024-03-04T10:00", "ns").astype(int)
    assert read(data, date_order="month-first")[0].start_ns == march_ns


MOMENTS = TIMES_NS.astype("M8[ns]").astype("M8[us]").tolist()


@pytest.mark.parametrize(
    "clock",
    [
        {"When": pa.array(TIMES_NS, pa.timestamp("ns", "Asia/Kolkata"))},
        {"__index_level_0__": pa.array(TIMES_NS // 10**6, pa.timestamp("ms"))},
        {"Date": [date(2022, 5, 30)] * 40, "Time": [each.time() for each in MOMENTS]},
        {"Date": [datetime.combine(MOMENTS[0], time())] * 40, "Time": [m.time() for m in MOMENTS]},
        {
            "When": pa.array(
                [f"{each:%d/%m/%Y %H:%M:%S.%f}" for each in MOMENTS]
            ).dictionary_encode()
        },
        {"time": TIMES_NS},
    ],
)
def test_parquet_times(read, clock):
    recording, times_ns, _ = read(write.parquet(clock | {"S1 (ue)": UE[:, 0]}))
    assert_array_equal(times_ns, TIMES_NS)
    assert recording.warnings == []


def test_parquet_types_and_units(read):
    table = pa.table(
        {
            "Time": [timedelta(milliseconds=20 * row) for row in range(3)],
            "A [MPa]": pa.array([1, None, -7999], pa.int16()),
            "B (ue)": [Decimal("1.5")] * 3,
            "list": [[1]] * 3,
            "ok": [True] * 3,
        }
    ).append_column(
        pa.field("C", pa.float32(), metadata={"Units": "m/m"}), [np.full(3, 2**-20, "f4")]
    )
    recording, _, strain_ue = read(write.parquet(table))
    assert (recording.rate_hz, recording.ignored) == (50, ("list", "ok"))
    assert_allclose(strain_ue.T, [[5, np.nan, np.nan], [1.5] * 3, [1e6 / 2**20] * 3])


def test_parquet_of_text_with_a_row_of_units(read):
    columns = {"Time": ["s", "0", "0,02", "0,04"], "S1": ["µm/m", "1,5", "#N/A", "2"]}
    assert_array_equal(read(write.parquet(columns))[2][:, 0], [1.5, np.nan, 2])


def test_a_workbook_as_people_keep_it(read):
    def sheet(rows):
        day = datetime.combine(MOMENTS[0], time())
        body = [[None, day, MOMENTS[row].time(), 1.5, UE[row, 0]] for row in rows]
        body[3][4], body[4][4] = None, "#N/A"
        names, units = [None, "Date", "Time", "d\n(mm)", "S1"], [None, None, None, None, "µε"]
        return [["Span 2"], [], names, units, *body]

    notes = [["Gauge", "Factor"], ["S1", 2.1]]
    book = write.xlsx(Notes=notes, Later=sheet(range(20, 40)), Empty=[], First=sheet(range(20)))
    recording, times_ns, strain_ue = read(book)
    assert recording.channels == ("S1",)
    assert_array_equal(times_ns, TIMES_NS)
    assert_array_equal(
        strain_ue[:, 0], np.where(np.isin(np.arange(40) % 20, (3, 4)), np.nan, UE[:, 0])
    )
    assert ['sheet "Notes"' in warning for warning in recording.warnings] == [True]


def test_a_workbook_with_no_unit(read):
    rows = [["Time", "S1"], *([row / 50, 1.25] for row in range(9))]
    book = write.xlsx(Notes=[["a", "b"], ["x", 1]], Data=rows)
    with pytest.raises(IngestError, match=r'sheet "Data", column "S1": no unit.*--unit'):
        read(book)
    assert read(book, unit=Unit.MICROSTRAIN)[2].shape == (9, 1)


def test_a_zip_is_a_folder(tmp_path):
    members = {"b/2.dat": write.tob1(UE), "1.tdms": write.bdi_tdms(UE), "1.tdms_index": "TDSh"}
    members |= {"__MACOSX/._1.tdms": "x", "3.xlsx": write.xlsx(Data=[["t", "A (ue)"], [0, 1]])}
    (tmp_path / "may.zip").write_bytes(write.zipped(members))
    files = find_files([tmp_path])
    assert files == [tmp_path / "may.zip" / name for name in ("1.tdms", "3.xlsx", "b/2.dat")]
    assert find_files(files[:1]) == files[:1]
    assert_array_equal(read_whole(files[0])[2], UE)
    assert_array_equal(read_whole(files[1], rate_hz=50)[2], [[1]])
    with pytest.raises(IngestError, match="no such file"):
        read_whole(tmp_path / "may.zip/4.csv")


def test_files_share_the_frames_limit_on_rate(read):
    assert read(write.tdms([waveform("g", "S1", UE[:, 0], 50_000)]))[0].rate_hz == 50_000
    with pytest.raises(IngestError, match="51,200 rows a second is over the limit of 50,000"):
        read(write.tdms([waveform("g", "S1", UE[:, 0], 51_200)]))
