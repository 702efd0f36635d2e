"""A real train, saved again in every everyday form, gives the same result."""

import gzip
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import shm
from tests.support import logger_files as write
from tests.support.bridges import write_config
from tests.support.truss import expected_figures

GAUGES = ["S21", "S24", "S28"]
START = datetime(2022, 5, 30, 12, 53, 45, 557_000, tzinfo=UTC)
UNITS_PER_UE = {"m/m": 1e-6, "strain": 1e-6, "mpa": 0.2, "n/mm2": 0.2, "ksi": 0.2 / 6.894757}


@dataclass(frozen=True)
class Record:
    """A train's strain, which can be laid out as rows in many forms."""

    offsets_ms: list
    strain_ue: np.ndarray
    start: datetime = START

    @property
    def moments(self):
        return [self.start + timedelta(milliseconds=ms) for ms in self.offsets_ms]

    def rows(self, time="iso", unit="µm/m", label="{} ({})", units_row=False):
        names, cells = TIMES[time]
        head = [[*names, *(label.format(name, unit) for name in GAUGES)]]
        if units_row:
            head = [[*names, *GAUGES], [*[""] * len(names), *[unit] * len(GAUGES)]]
        values = (self.strain_ue * UNITS_PER_UE.get(unit.lower(), 1)).tolist()
        return head + [[*cells(m), *row] for m, row in zip(self.moments, values, strict=True)]


TIMES = {
    "iso": (["Timestamp"], lambda m: [m.isoformat(timespec="milliseconds")]),
    "apart": (["Date", "Time"], lambda m: m.isoformat(timespec="milliseconds")[:23].split("T")),
    "day-first": (["Timestamp"], lambda m: [f"{m:%d/%m/%Y %H:%M:%S.%f}"]),
    "month-first": (["Date", "Time"], lambda m: [f"{m:%m/%d/%Y}", f"{m:%H:%M:%S.%f}"]),
    "twelve-hour": (["Timestamp"], lambda m: [f"{m:%m/%d/%Y %I:%M:%S.%f %p}"]),
    "unix": (["Time"], lambda m: [f"{m.timestamp():.3f}"]),
    "serial": (["Time"], lambda m: [f"{m.timestamp() / 86_400 + 25_569:.10f}"]),
    "seconds": (["Time (s)"], lambda m: [f"{(m - START).total_seconds():.3f}"]),
    "berlin": (["Time"], lambda m: [f"{m.astimezone(ZoneInfo('Europe/Berlin')):%F %T.%f}"]),
    "typed": (["When"], lambda m: [m.replace(tzinfo=None)]),
}


def text(rows, separator=",", end="\n", encoding="utf-8", mark=".", above=""):
    lines = (separator.join(map(str, row)).replace(".", mark) + end for row in rows)
    return (above + "".join(lines)).encode(encoding)


def columns(rows):
    return {name: list(cells) for name, *cells in zip(*rows, strict=True)}


def with_others(rows):
    names = ["Record", "d (mm)", "a [g]", "U (V)", "T (°C)", "Remark"]
    return [rows[0] + names] + [
        [*row, n, 1.5, n % 7, 12.1, 18, "ok"] for n, row in enumerate(rows[1:])
    ]


def with_holes(rows):
    """Mark some samples as missing, in the quiet before the train."""
    for index, mark in enumerate(["", "NaN", "NAN", "#N/A", -1000000, -7999]):
        rows[500 + 100 * index][-1] = mark
    return rows


def as_bdi(record):
    start, seconds = np.datetime64(START.replace(tzinfo=None)), np.array(record.offsets_ms) / 1000
    return write.bdi_tdms(record.strain_ue, 250, start, 1000, GAUGES, seconds)


def in_pieces(record):
    """Split the record into files in a zip, under names that sort against their times."""
    head, *rows = record.rows()
    starts = range(0, len(rows), 700)
    return write.zipped({f"{9999 - n}.csv": text([head, *rows[n : n + 700]]) for n in starts})


def of_two_loggers(record):
    rows = record.rows()
    first, second = [row[:3] for row in rows], [[row[0], row[3]] for row in rows]
    later = write.parquet(columns(second[:1] + second[6000:]))
    return write.zipped({"a.csv": text(first), "b1.csv": text(second[:6000]), "b2": later})


UNITS = "µε με ue uE microstrain µm/m um/m um\\m m/m strain MPa N/mm2 ksi"
FORMS = {
    "utf-8 with a mark": lambda r: text(r.rows(), end="\r\n", encoding="utf-8-sig"),
    "utf-16": lambda r: text(r.rows(), "\t", "\r\n", "utf-16"),
    "windows-1252": lambda r: text(r.rows(), ";", "\r\n", "cp1252", mark=","),
    "old line ends": lambda r: text(r.rows(), end="\r"),
    "gzip": lambda r: gzip.compress(text(r.rows()), 1),
    "zip": lambda r: write.zipped({"a.csv": text(r.rows())}),
    "spaces": lambda r: text(r.rows("apart"), "  "),
    "trailing separators": lambda r: text(r.rows(), end=",,\n"),
    "empty rows": lambda r: text(r.rows(), end="\n,,,\n\n"),
    "titles": lambda r: text(r.rows(), above="Span 30, 40 km/h\n\n# by,RDSO\n"),
    "commented header": lambda r: text(r.rows(), above="# test 1\n# "),
    "row of units": lambda r: text(r.rows(units_row=True)),
    "square brackets": lambda r: text(r.rows(unit="MPA", label="{} [{}]")),
    "other columns": lambda r: text(with_others(r.rows())),
    "missing samples": lambda r: text(with_holes(r.rows())),
    "last line cut": lambda r: text(r.rows()) + b"2022-05-30T12:54:22.279+00:00,1.5",
    **{f"in {unit}": lambda r, unit=unit: text(r.rows(unit=unit)) for unit in UNITS.split()},
    **{f"{time} time": lambda r, time=time: text(r.rows(time)) for time in list(TIMES)[1:-2]},
    "xlsx": lambda r: write.xlsx(
        Data=[["Span 30"], [], *with_holes(r.rows("typed", units_row=True))]
    ),
    "parquet": lambda r: write.parquet(columns(with_others(r.rows("typed", "m/m")))),
    "parquet of text": lambda r: write.parquet(
        columns([[*map(str, row)] for row in with_holes(r.rows("month-first", units_row=True))])
    ),
    "bdi": as_bdi,
    "pieces": in_pieces,
    "two loggers": of_two_loggers,
}


@pytest.fixture(scope="module")
def record(field_data):
    path = field_data / "truss/40km.txt"
    times = np.char.add("2022-05-30T", np.loadtxt(path, "U12", skiprows=1, usecols=1))
    offsets_ms = (times.astype("M8[ms]") - times[0].astype("M8[ms]")).astype(int).tolist()
    usecols = [int(name[1:]) - 16 for name in GAUGES]
    return Record(offsets_ms, np.loadtxt(path, skiprows=1, usecols=usecols) * 1e6)


@pytest.fixture(scope="module")
def clean(record, field_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_bytes(text(record.rows()))
    status = shm.analyze(path, config=write_config(path.with_name("a.toml"), []))
    counted = expected_figures(field_data / "truss")["40km.txt"]
    for name in GAUGES:
        assert status["sensors"][name]["sum_s3"] == pytest.approx(counted[name][1], rel=0.01)
    return status


def assert_same(status, clean):
    assert (status["passages"], status["samples"]) == (1, 9180)
    sums = {name: figures["sum_s3"] for name, figures in status["sensors"].items()}
    assert sums == pytest.approx({n: clean["sensors"][n]["sum_s3"] for n in GAUGES}, rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(tmp_path, record, clean, form):
    (tmp_path / "record").write_bytes(FORMS[form](record))
    status = shm.analyze(tmp_path / "record")
    assert_same(status, clean)
    assert status["as_of"] == (None if form == "seconds time" else clean["as_of"])
    assert any("cut short" in note for note in status["notes"]) == (form == "last line cut")


@pytest.mark.parametrize(
    "change", [datetime(2022, 3, 27, 1, tzinfo=UTC), datetime(2022, 10, 30, 1, tzinfo=UTC)]
)
def test_the_clocks_change_under_the_train(tmp_path, record, clean, change):
    moved = replace(record, start=change - timedelta(seconds=26))
    (tmp_path / "record").write_bytes(text(moved.rows("berlin")))
    (tmp_path / "bridge.toml").write_text('[bridge]\ntimezone = "Europe/Berlin"\n')
    status = shm.analyze(tmp_path / "record")
    assert_same(status, clean)
    assert datetime.fromisoformat(status["as_of"]) == moved.moments[-1]


def test_what_a_file_leaves_open_is_asked_for(tmp_path, record, clean):
    def asks(rows, option, **others):
        (tmp_path / "record").write_bytes(text(rows))
        with pytest.raises(ValueError, match=option):
            shm.analyze("record", **others)

    asks(record.rows(label="{}"), "--unit")
    assert_same(shm.analyze("record", unit="microstrain"), clean)
    asks(replace(record, start=START.replace(month=4, day=3)).rows("day-first"), "--date-order")
    assert shm.analyze("record", date_order="day-first")["as_of"].startswith("2022-04-03")
    asks(record.rows("seconds"), "--start", state="state")
    assert shm.analyze("record", state="state", start=str(START))["as_of"] == clean["as_of"]


def test_files_with_no_clock_are_different_trains(tmp_path, record):
    for name in "ab":
        (tmp_path / name).write_bytes(text(record.rows("seconds")))
    assert shm.analyze(["a", "b"])["passages"] == 2
    assert any("same start" in note for note in shm.analyze(["a", "b"], start=str(START))["notes"])


def test_a_config_as_typed_on_windows(tmp_path, record, clean):
    (tmp_path / "record").write_bytes(as_bdi(record))
    typed = '[bridge]\nopened = "1925"\n[store]\npath = "data\\new"\n'
    typed += "".join(f'[[sensors]]\nid = "{n}"\ncolumn = " s {n[1:]}"\n' for n in GAUGES)
    (tmp_path / "bridge.toml").write_bytes(typed.replace("\n", "\r\n").encode("utf-8-sig"))
    status = shm.analyze("record", trains_per_day=30)
    assert_same(status, clean)
    assert status["sensors"]["S21"]["beta"] is not None
    assert (tmp_path / "data" / "new").is_dir()


def test_a_temporary_gauge_on_a_logger_of_its_own(tmp_path, record):
    (tmp_path / "both.zip").write_bytes(of_two_loggers(record))
    assert shm.init("both.zip")["sensors"] == GAUGES
    config = write_config(tmp_path / "a.toml", [{"id": n, "virtual": n == "S28"} for n in GAUGES])
    shm.calibrate("both.zip", config=config)
    (tmp_path / "one.csv").write_bytes(text(record.rows()))
    joined, single = (shm.validate(name, config=config) for name in ("both.zip", "one.csv"))
    assert joined["sensors"]["S28"]["r2"] == pytest.approx(single["sensors"]["S28"]["r2"])
    with pytest.raises(shm.ShmError, match="none of its columns is a permanent sensor"):
        shm.analyze("both.zip/b1.csv", config=config)


def test_a_folder_with_more_than_records_in_it(tmp_path, record, clean):
    others = {f"empty{n}.dat": b"" for n in range(5)}
    others |= {"gauges.csv": b"name,factor\nS21,2.1\nS24,2.1\n", "a.tdms_index": b"TDSh"}
    for name, data in (others | {"a.tdms": as_bdi(record), "photo.jpg": bytes(range(256))}).items():
        (tmp_path / name).write_bytes(data)
    status = shm.analyze(tmp_path)
    assert_same(status, clean)
    skipped = [note for note in status["notes"] if note.startswith("Skipped")]
    assert [re.search(r"\w+\.\w+\b(?=[:,])", note)[0] for note in skipped] == [
        "empty0.dat",
        "gauges.csv",
        "photo.jpg",
    ]
    assert skipped[0].endswith("The same goes for 4 more files.")
