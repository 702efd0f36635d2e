"""Following files that grow and are rotated, and resuming from the bookmark."""

import gzip
import os
import shutil
import sqlite3
import time
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording
from ingest.follow import Bookmark, Follower, text
from ingest.units import Unit

T0_S = 1_729_990_740  # a minute before Berlin's clocks went back in 2024
HEADER = "time,A (microstrain),B (microstrain)\n"
BOOKMARK = Path("bookmark")
VERSION_1 = Path(__file__).parents[2] / "stored/1/bookmark.sqlite"


def stamp(row, zone=UTC):
    return datetime.fromtimestamp(T0_S + row / 10, zone).isoformat(" ", "milliseconds")[:23]


def lines(first, end):
    """Return these rows as CSV lines, with the row's number in channel A."""
    return "".join(f"{stamp(row)},{row}.0,{row % 7}.25\n" for row in range(first, end))


def write(path, content, mode="a"):
    with Path(path).open(mode + "b") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    settled_ns = time.time_ns() - 100 * 10**9
    os.utime(path, ns=(settled_ns, settled_ns))


class Sender:
    """Polls once a call as a new process would, with nothing but the bookmark to go by."""

    def __init__(self, path="log.csv", **options):
        self.path, self.options = Path(path), ReadOptions(**options)
        self.opened_bytes = []

    def open(self, path):
        self.opened_bytes.append(path.stat().st_size)
        return open_recording(path, self.options)

    def __call__(self, killed_after=None):
        rows = []
        with closing(Bookmark(BOOKMARK)) as bookmark:
            follower = Follower([self.path], bookmark, self.open, batch_s=5)
            for count, frame in enumerate(follower.poll(lambda: False)):
                if count == killed_after:
                    break
                numbers = frame.strain_ue[:, 0]
                np.testing.assert_allclose(frame.times_ns - T0_S * 10**9, numbers * 1e8, atol=1e3)
                assert frame.strain_ue[:, 1].tolist() == (numbers % 7 + 0.25).tolist()
                rows += numbers.tolist()
        return rows


@pytest.fixture
def small_excerpts(monkeypatch):
    monkeypatch.setattr(text, "HEAD_BYTES", 4000)
    monkeypatch.setattr(text, "STEP_BYTES", 30_000)


def berlin(count):
    zone = ZoneInfo("Europe/Berlin")
    return HEADER + "".join(f"{stamp(n, zone)},{n}.0,{n % 7}.25\n" for n in range(count))


TOA5 = '"TOA5","s","CR6","1","os","p","2","T"\n"TIMESTAMP","RECORD","A","B"\n'
TOA5 += '"TS","RN","ue","ue"\n"","","Smp","Smp"\n'
FORMS = {
    "plain": lambda n: ((HEADER + lines(0, n)).encode(), {}),
    "utf-16": lambda n: ((HEADER + lines(0, n)).replace("\n", "\r\n").encode("utf-16"), {}),
    "old mac": lambda n: ((HEADER + lines(0, n)).replace("\n", "\r").encode(), {}),
    "toa5": lambda n: (
        (TOA5 + "".join(f'"{stamp(r)}",{r},{r},{r % 7}.25\n' for r in range(n))).encode(),
        {},
    ),
    "whole seconds": lambda n: (
        (HEADER + "".join(f"{stamp(r)[:19]},{r},{r % 7}.25\n" for r in range(n))).encode(),
        {},
    ),
    "no clock": lambda n: (
        ("A (ue),B (ue)\n" + "".join(f"{r:020.9f},{r % 7}.25\n" for r in range(n))).encode(),
        {"rate_hz": 10, "start_ns": T0_S * 10**9, "wanted": ("A", "B")},
    ),
    "clocks go back": lambda n: (berlin(n).encode(), {"timezone": "Europe/Berlin"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_grows_by_any_bytes_is_sent_once_and_not_read_again(form, small_excerpts):
    content, options = FORMS[form](2500)
    send, sent, rng = Sender(**options), [], np.random.default_rng(0)
    edges = [0, *sorted(rng.integers(9000, len(content), 12)), len(content)]
    for first, end in pairwise(edges):
        write("log.csv", content[first:end])
        sent += send(killed_after=rng.integers(8))
    assert sent + send() == [*range(2500)]
    write("log.csv", FORMS[form](2510)[0][len(content) :])
    assert send() == [*range(2500, 2510)]
    if form != "clocks go back":  # there the step back has to stay in view for its hour
        assert send.opened_bytes[-1] < len(content) / 4
    send.opened_bytes.clear()
    assert (send(), send.opened_bytes) == ([], [])


def test_a_backlog_is_read_a_step_at_a_time(small_excerpts):
    write("log.csv", HEADER + lines(0, 5000))
    send = Sender()
    assert send() == [*range(5000)]
    assert max(send.opened_bytes) < 2 * text.STEP_BYTES


def test_a_half_written_line_waits_for_its_end(caplog):
    write("log.csv", HEADER + lines(0, 30)[:-2])
    assert (Sender()(), Sender()()) == ([*range(29)], [])
    assert "its last line has no end" in caplog.text
    write("log.csv", "5\n")
    assert Sender()() == [29]


def test_a_last_line_that_a_separator_closes_needs_no_line_end():
    content = (HEADER + lines(0, 31)).replace("\n", ",\r\n")
    cut = content.rindex("\r", 0, -2)
    for first, end, rows in [(0, cut - 1, range(29)), (cut - 1, cut, [29]), (cut, None, [30])]:
        write("log.csv", content[first:end])
        assert Sender()() == [*rows]


@pytest.mark.parametrize(
    "name",
    ["truss/40km.txt", "formats/catman/MD_*", "formats/campbell/TOB1_*", "formats/campbell/TOB3_*"],
)
def test_a_real_file_written_bit_by_bit_gives_the_rows_of_the_whole(field_data, name):
    (whole,) = field_data.glob(name)
    content, got = whole.read_bytes(), []
    opener = Sender(unit=Unit.MICROSTRAIN).open
    for first, end in pairwise(np.linspace(0, len(content), 5, dtype=int)):
        write(whole.name, content[first:end])
        with closing(Bookmark(BOOKMARK)) as bookmark:
            got += Follower([Path(whole.name)], bookmark, opener, 60).poll(lambda: False)
    expected = list(opener(whole).frames())
    for field in ("times_ns", "strain_ue"):
        ours, theirs = ([getattr(frame, field) for frame in each] for each in (got, expected))
        np.testing.assert_array_equal(np.concatenate(ours), np.concatenate(theirs))


@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize(
    ("move", "name"),
    [(os.rename, "log.csv.1"), (os.rename, "yesterday.txt"), (shutil.copy2, "log.csv-20241027")],
)
def test_rotation_while_we_are_away_skips_nothing(move, name, header):
    write("other.csv", HEADER + lines(900, 950))
    write("log.csv", HEADER + lines(0, 100))
    assert Sender()() == [*range(100)]
    write("log.csv", lines(100, 130))
    move("log.csv", name)
    write("log.csv", header + lines(130, 400), "w")
    assert Sender()() == [*range(100, 400)]
    write("log.csv", lines(400, 410))
    assert Sender()() == [*range(400, 410)]


def test_a_folder_goes_in_the_order_of_time_and_past_what_cannot_be_read(caplog):
    Path("in").mkdir()
    send = Sender("in")
    assert send() == []
    write("in/a.csv", HEADER + lines(50, 80))
    write("in/b.csv", HEADER + lines(0, 50))
    write("in/bare.csv", "time,A,B\n" + lines(0, 50))
    write("in/photo.jpg", bytes(range(256)))
    assert send() == [*range(80)]
    assert "bare.csv" in caplog.text
    assert "--unit" in caplog.text
    Path("in/a.csv").rename("in/c.csv")
    assert send() == []


def test_a_file_just_made_is_left_to_show_its_rate():
    Path("log.csv").write_text(HEADER + lines(0, 2))
    os.utime("log.csv", (time.time() + 60,) * 2)
    assert Sender()() == []


def test_a_compressed_file_is_followed_by_its_rows():
    packed = gzip.compress((HEADER + lines(0, 4000)).encode())
    write("log.csv", packed[: len(packed) // 2])
    sent = Sender()(killed_after=3) + Sender()()
    assert 1000 < len(sent) < 3000
    write("log.csv", packed[len(packed) // 2 :])
    assert sent + Sender()() == [*range(4000)]
    write("log.csv", gzip.compress((HEADER + lines(0, 20) + lines(5000, 9100)).encode()), "w")
    assert Sender()() == [*range(20), *range(5000, 9100)]


def test_a_zip_of_several_files_is_sent_once():
    Path("logs").mkdir()
    with zipfile.ZipFile("logs/day.zip", "w") as archive:
        archive.writestr("b.csv", HEADER + lines(50, 90))
        archive.writestr("a.csv", HEADER + lines(0, 50))
    write("logs/day.zip", b"")
    send = Sender("logs")
    send.open = lambda path: open_recording(path, ReadOptions())
    assert (send(), send()) == ([*range(90)], [])


def test_a_bookmark_of_version_1_resumes():
    shutil.copy(VERSION_1, BOOKMARK)
    write("log.csv", HEADER + lines(0, 20_010))
    send = Sender()
    assert send() == [*range(20_000, 20_010)]
    assert max(send.opened_bytes) < Path("log.csv").stat().st_size


def test_a_bookmark_is_written_as_version_1_wrote_it():
    def stored(path):
        with closing(sqlite3.connect(path)) as db:
            return db.execute("SELECT path, json FROM marks").fetchall()

    shutil.copy(VERSION_1, "released")
    with closing(Bookmark(Path("released"))) as released, closing(Bookmark(BOOKMARK)) as bookmark:
        ((file, entry),) = released.entries.items()
        bookmark.put(file, entry)
    assert stored(BOOKMARK) == stored("released")


def test_sending_goes_on_when_the_bookmark_cannot_be_written(caplog):
    write("log.csv", HEADER + lines(0, 200))
    with closing(Bookmark(BOOKMARK)) as bookmark:
        bookmark._db.execute("PRAGMA query_only = ON")
        follower = Follower([Path("log.csv")], bookmark, Sender().open, batch_s=5)
        assert [sum(map(len, follower.poll(lambda: False))) for _ in range(2)] == [200, 0]
    assert caplog.text.count("cannot be written") == 1
    assert Sender()() == [*range(200)]


def test_a_bookmark_that_is_in_use_newer_or_corrupt_is_left_alone():
    with closing(Bookmark(BOOKMARK)):
        pass
    with closing(Bookmark(BOOKMARK)), pytest.raises(IngestError, match="another `shm publish"):
        Bookmark(BOOKMARK)
    with closing(sqlite3.connect(BOOKMARK)) as db:
        db.execute("PRAGMA user_version = 2")
    for content, cause in [(BOOKMARK.read_bytes(), "newer"), (b"not a database" * 99, "corrupt")]:
        BOOKMARK.write_bytes(content)
        with pytest.raises(IngestError, match=cause):
            Bookmark(BOOKMARK)
        assert BOOKMARK.read_bytes() == content
