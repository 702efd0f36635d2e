"""Files that look like something else. Each gives the right figures, or says what is wrong."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from nptdms import ChannelObject, TdmsWriter
from pyarrow import parquet

import shm
from tests.support.signals import record, sum_s3

STRAIN = record(0)[:, :3]
START = np.datetime64("2024-05-30T12:00:00", "ms")
HEADER = "Time,A (ue),B (ue),C (ue)"


def stamps(hours=0):
    return (START + np.timedelta64(hours, "h") + 50 * np.arange(len(STRAIN))).astype(str)


def table(header=HEADER, hours=0, strain=STRAIN, zone=""):
    rows = zip(stamps(hours), strain.tolist(), strict=True)
    return "".join([header + "\n", *(",".join([t + zone, *map(str, r)]) + "\n" for t, r in rows)])


def analyzed(text, name="log.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return shm.analyze(name, **options)


def assert_right(status, name="A", trains=1):
    expected = trains * sum_s3(STRAIN[:, 0] * 0.2)
    assert status["sensors"][name]["sum_s3"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (HEADER, "Time,C (ue),B (ue),A (ue)", "names other columns"),
        ("Time,A,B,C\n{mark},ue,ue,ue", "Time,A,B,C\n{mark},MPa,MPa,MPa", "names other units"),
    ],
)
def test_a_second_header_must_say_the_same(mark, first, second, words):
    first, second = (mark + each.format(mark=mark) for each in (first, second))
    assert_right(analyzed(table(first) + table(first, hours=6)), trains=2)
    with pytest.raises(shm.IngestError, match=words):
        analyzed(table(first) + table(second, hours=6))


def test_a_row_of_types_is_not_the_row_of_units():
    assert_right(analyzed(table("Time,A,B,C\n,Strain,Strain,Strain\n,ue,ue,ue")))


def test_gauges_in_microsiemens_are_asked_about_and_not_taken_for_time():
    text = table("Time,A (µS),B (uS),C (ue)")
    assert any('"A"' in note and "--unit" in note for note in analyzed(text)["notes"])
    assert_right(analyzed(text, unit="microstrain"))


def test_one_name_with_two_units_is_settled_by_the_whole_label():
    text = table("Time,A (ue),A (MPa),C (ue)")
    assert_right(analyzed(text), "A (ue)")
    Path("bridge.toml").write_text('[[sensors]]\nid = "A"\ncolumn = "A (ue)"\n')
    assert_right(analyzed(text))


def test_a_zone_in_letters_is_read():
    status = analyzed(table(zone=" CEST").replace("T12", " 12"))
    assert status["as_of"] == "2024-05-30T10:00:17.950Z"


def test_commas_that_may_group_thousands_are_pointed_out():
    rows = zip(stamps(), STRAIN[:, 0] + 1500, strict=True)
    text = "Time\tA (ue)\n" + "".join(f"{stamp}\t{value:,.0f}\n" for stamp, value in rows)
    assert any("thousands" in note for note in analyzed(text)["notes"])


@pytest.mark.parametrize("by_time", [True, False])
def test_a_row_for_each_gauge_and_time_is_refused(by_time):
    rows = [
        (t, name, STRAIN[row, n]) for n, name in enumerate("ABC") for row, t in enumerate(stamps())
    ]
    rows = sorted(rows) if by_time else rows
    header, lines = "time,sensor,strain (ue)\n", [f"{t},{name},{ue}\n" for t, name, ue in rows]
    with pytest.raises(shm.IngestError, match="one column for each gauge"):
        analyzed(header + "".join(lines))
    columns = dict(zip(header.strip().split(","), map(list, zip(*rows, strict=True)), strict=True))
    parquet.write_table(pa.table(columns), "long.parquet")
    with pytest.raises(shm.IngestError, match="one column for each gauge"):
        shm.analyze("long.parquet")
    assert_right(analyzed(header + "".join(line for line in lines if ",A," in line)), "strain")


def test_triggered_waveforms_in_one_tdms_keep_their_own_times():
    with TdmsWriter("log.tdms") as writer:
        for hours in (0, 6, 30):
            for half, part in enumerate(np.split(STRAIN, 2)):
                start = START + np.timedelta64(hours, "h") + np.timedelta64(9003 * half, "ms")
                timing = {"wf_start_time": start, "wf_start_offset": -2.0, "wf_increment": 0.05}
                about = timing | {"unit_string": "ue"}
                named = zip("ABC", part.T + 10 * hours, strict=True)
                writer.write_segment([ChannelObject("G", *each, about) for each in named])
    status = shm.analyze("log.tdms")
    assert (status["as_of"], status["passages"]) == ("2024-05-31T18:00:15.950Z", 3)
    assert_right(status, trains=3)


def test_two_loggers_files_with_a_name_in_common(tmp_path):
    Path("east.csv").write_text(table("Time,A (ue),B (ue),Dummy (ue)"))
    Path("west.csv").write_text(table("Time,C (ue),D (ue),Dummy (ue)", strain=2 * STRAIN))
    status = shm.analyze(["east.csv", "west.csv"])
    assert_right(status, "C", trains=2**3)
    assert any("both have Dummy" in note for note in status["notes"])
    Path("bridge.toml").write_text("".join(f'[[sensors]]\nid = "{name}"\n' for name in "ABCD"))
    assert_right(shm.analyze(["east.csv", "west.csv"]), "C", trains=2**3)
