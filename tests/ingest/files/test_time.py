"""Times, dates, zones and rates of whole files."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ingest.errors import IngestError
from tests.support.files import read_whole

S = 10**9
START = datetime(2022, 5, 30, 13, 53, 59, 900_000, tzinfo=UTC)
BERLIN = ZoneInfo("Europe/Berlin")


def ns(moment):
    return round(moment.timestamp() * 1000) * 10**6


def moments(start, rows=20, step_ms=20):
    return [start + timedelta(milliseconds=step_ms * row) for row in range(rows)]


def serial(moment):
    return (moment - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


@pytest.fixture
def read(tmp_path):
    def _read(header, cells, **options):
        path = tmp_path / "day3.csv"
        path.write_text(f"{header};S1 (ue)\n" + "".join(f"{cell};1\n" for cell in cells), "utf-8")
        return read_whole(path, 300, **options)[:2]

    return _read


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("When", "{:%Y-%m-%dT%H:%M:%S.%fZ}".format),
        ("When", lambda m: m.astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
        ("When", lambda m: f"{m - timedelta(hours=5):%Y-%m-%d %H:%M:%S.%f} -0500"),
        ("TIMESTAMP", lambda m: f'"{f"{m:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")}"'),
        ("Time (UTC+2)", lambda m: f"{m + timedelta(hours=2):%Y/%m/%d %H:%M:%S.%f}"),
        ("Datum;Zeit", "{:%d.%m.%Y;%H:%M:%S,%f}".format),
        ("Time;Date", "{:%H:%M:%S.%f;%d-%m-%Y}".format),
        ("When", "{:5/%d/%y 1:%M:%S.%f\u202fPM}".format),
        ("When", "{: %d-May-%Y %H:%M:%S.%f}".format),
        ("When", "{:May %d, %Y %H:%M:%S.%f}".format),
        ("time", lambda m: f"{m.timestamp():.3f}"),
        ("timestamp", lambda m: ns(m) // 10**6),
        ("time_ns", ns),
        ("Time", lambda m: f"{m.timestamp() + 2_082_844_800:.3f}"),
        ("Time", lambda m: f"{serial(m):.10f}"),
        ("Date;Time", lambda m: f"44711;{serial(m) % 1:.10f}"),
    ],
)
def test_forms_of_time(read, header, write):
    recording, times = read(header, map(write, moments(START)))
    assert (recording.start_ns, recording.rate_hz) == (ns(START), 50)
    assert_array_equal(times, ns(START) + np.arange(20) * S // 50)
    assert (recording.ignored, recording.warnings) == ((), [])


@pytest.mark.parametrize("start_ns", [None, 1_700_000_000 * S])
@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("t", [-0.02, 0, 0.02], {}),
        ("Time", [45000.0, 45000.02, 45000.04], {}),
        ("Time [ms]", [100, 120, 140], {}),
        ("T;Scan time (ms)", ["0;3", "0.02;3", "0.04;2"], {}),
        ("Date;Time", [f"20240403;10:00:00.0{n}" for n in (0, 2, 4)], {}),
        ("T", [11.5, 11.5, 11.6], {"rate_hz": 50}),
        ("ms", [0, 20, 40], {}),
        ("elapsed_ms", [0, 20, 40], {}),
        ("Time", ["23:59:59.98", "00:00:00.00", "00:00:00.02"], {}),
        ("Record", [1, 2, 3], {"rate_hz": 50}),
    ],
)
def test_files_with_no_clock(read, header, cells, options, start_ns):
    recording, times = read(header, cells, start_ns=start_ns, **options)
    assert (recording.start_ns, recording.rate_hz) == (start_ns, 50)
    assert_array_equal(times - (start_ns or 0), [0, 20_000_000, 40_000_000])


def day_first(times):
    return [f"{moment:%d/%m/%Y %H:%M:%S.%f}" for moment in times]


def test_a_date_that_reads_both_ways(read):
    april = datetime(2024, 4, 3, tzinfo=UTC)
    cells = day_first(moments(april))
    with pytest.raises(IngestError, match=r"03/04/2024 could have.*--date-order"):
        read("When", cells)
    assert read("When", cells, date_order="day-first")[0].start_ns == ns(april)
    march = datetime(2024, 3, 4, tzinfo=UTC)
    assert read("When", cells, date_order="month-first")[0].start_ns == ns(march)


@pytest.mark.parametrize(
    "times",
    [
        moments(datetime(2024, 4, 3, 23, 59, 59, 900_000, tzinfo=UTC)),
        moments(datetime(2024, 4, 4, tzinfo=UTC)),
        moments(datetime(2024, 4, 3, tzinfo=UTC), 300) + moments(datetime(2024, 4, 13, tzinfo=UTC)),
    ],
    ids=["through midnight", "the same both ways", "a later date"],
)
def test_dates_that_the_file_settles(read, times):
    assert read("When", day_first(times))[1].tolist() == [ns(moment) for moment in times]


def berlin(times):
    return [f"{moment.astimezone(BERLIN):%Y-%m-%d %H:%M:%S.%f}" for moment in times]


AUTUMN = datetime(2024, 10, 27, 1, tzinfo=UTC)
SPRING = datetime(2024, 3, 31, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    "start", [SPRING, AUTUMN - timedelta(hours=1), AUTUMN, AUTUMN + timedelta(hours=1)]
)
def test_daylight_saving_loses_and_repeats_no_hour(read, start):
    times = moments(start - timedelta(seconds=1), 100)
    recording, read_ns = read("When", berlin(times), timezone="Europe/Berlin")
    assert read_ns.tolist() == [ns(moment) for moment in times]
    assert recording.warnings == []


def test_ambiguous_daylight_saving_gives_a_warning(read):
    inside = berlin(moments(AUTUMN + timedelta(minutes=10)))
    assert "twice" in read("When", inside, timezone="Europe/Berlin")[0].warnings[0]
    across = berlin(moments(AUTUMN - timedelta(seconds=1), 100))
    assert "steps by an hour 1 time(s)" in read("When", across)[0].warnings[0]


def test_stamps_in_whole_seconds_leave_only_true_gaps(read):
    times = moments(START, 420, 10) + moments(START + timedelta(seconds=60.5), 300, 10)
    recording, read_ns = read("When", [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in times])
    assert (recording.rate_hz, recording.start_ns) == (100, ns(START))
    assert read_ns.tolist() == [ns(moment) for moment in times]


def test_gaps_and_steps_back_stay(read):
    seconds = [0, 0.1, 0.2, 0.3, 50, 50.1, 50.2, 7, 7.1, 7.2]
    assert read("t", seconds)[1].tolist() == [round(second * S) for second in seconds]


def test_options_that_the_file_contradicts(read):
    recording, _ = read("When", day_first(moments(START)), rate_hz=100, start_ns=0)
    assert (recording.rate_hz, recording.start_ns) == (50, ns(START))
    assert "--rate 100 was not used" in recording.warnings[0]
    assert "--start was not used" in recording.warnings[1]


def test_a_change_of_rate_is_pointed_out(read):
    recording, _ = read("t", [row / 100 for row in range(200)] + [2 + row / 50 for row in range(9)])
    assert recording.warnings == []
    seconds = [row / 100 for row in range(3000)] + [30 + row / 50 for row in range(1500)]
    recording, _ = read("t", seconds)
    assert "rate seems to change" in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "cells", "options", "message"),
    [
        ("Record", [1, 2], {}, "no column holds the time.*--rate"),
        ("Time", ["noon", "later"], {}, '"noon" is no time that we read'),
        ("Time", ["53:45.6", "53:45.7"], {}, '"53:45.6" is no time that we read'),
        ("Time", [0.3, 0.2, 0.1, 0], {"rate_hz": 10}, "run backwards"),
        ("Time", [0], {}, "too few.*--rate"),
        ("Time", [0, 60, 120], {}, "every 60 s is too slow"),
        ("Time", [serial(m) for m in moments(START, 9, 60_000)], {}, "every 60 s is too slow"),
        ("Time", [20220530125345.1, 20220530125345.2], {}, "neither Unix time nor seconds"),
        ("When", ["2024-02-30 10:00:00"] * 2, {}, "no whole row with a valid time"),
        ("When", ["2024-02-03 10:00:00"] * 500, {"rate_hz": 50}, "stands still"),
        ("When", day_first(moments(START)), {"date_order": "month-first"}, "cannot be month"),
        ("When", day_first(moments(START)), {"timezone": "Mars/Olympus"}, "zone.*unknown"),
        (
            "When",
            day_first(moments(SPRING + timedelta(minutes=70))),
            {"timezone": "Europe/Berlin"},
            "line 2: this time does not exist",
        ),
        ("t (s);S0 (ue);t2 (s)", ["0;1;0", "0.1;1;0.2"], {}, "one time column"),
    ],
)
def test_refusals(read, header, cells, options, message):
    with pytest.raises(IngestError, match=message):
        read(header, cells, **options)
