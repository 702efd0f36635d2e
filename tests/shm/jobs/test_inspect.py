"""`shm inspect`, and the other commands that read a file only to describe it."""

import gzip

import numpy as np
import pytest
from nptdms import TdmsFile

import shm
from shm.sn.table import read_tests
from tests.support import cli
from tests.support import logger_files as write

TABLE = "When;Nr.;S1 (µm/m);[b]d (mm)\n" + "".join(
    f"30.05.2022 12:00:{tenth // 10:02},{tenth % 10};{tenth};{value};1,5\n"
    for tenth, value in {
        0: "-2,5",
        1: "7",
        2: "NaN",
        3: "-7999",
        4: "1",
        305: "0",
        306: "0",
    }.items()
)


def test_what_was_understood(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(TABLE.encode("cp1252")))
    found = cli.shm_json("inspect", "a.gz", cwd=tmp_path)
    expected = {
        "format": "text table",
        "packing": ["gzip"],
        "encoding": "Windows-1252",
        "separator": "semicolon",
        "decimal_mark": "comma",
        "start": "2022-05-30T12:00:00.000Z",
        "rate_hz": 10,
        "samples": 7,
        "duration_s": 30.6,
        "gaps": [{"after": "2022-05-30T12:00:00.400Z", "after_s": 0.4, "seconds": 30}],
        "sensors": ["S1"],
        "problem": None,
    }
    assert {key: found[key] for key in expected} == expected
    keys = "name", "unit", "min", "max", "missing", "used", "reason"
    assert [tuple(column[key] for key in keys) for column in found["columns"]] == [
        ("When", None, None, None, None, False, "time"),
        ("Nr.", None, 0, 306, 0, False, "record number"),
        ("S1", "microstrain", -2.5, 7, 2, True, None),
        ("[b]d", "mm", 1.5, 1.5, 0, False, "not strain"),
    ]
    printed = " ".join(cli.shm("inspect", "a.gz", cwd=tmp_path).stdout.split())
    assert "30 s after 2022-05-30T12:00:00.400Z" in printed
    assert "S1 microstrain -2.5 7 2 sensor [b]d mm" in printed


def test_a_file_that_cannot_be_analysed_is_still_shown(tmp_path):
    (tmp_path / "a.csv").write_text(TABLE.replace("30.05", "03.04"), "utf-8")
    found = shm.inspect("a.csv")
    assert "--date-order" in found["problem"]
    assert (found["start"], found["samples"], found["columns"][2]["max"]) == (None, 7, 7)
    assert shm.inspect("a.csv", date_order="month-first")["start"].startswith("2022-03-04")


def test_the_config_decides_what_is_used(tmp_path):
    (tmp_path / "a.tdms").write_bytes(write.bdi_tdms(np.ones((40, 2))))
    (tmp_path / "bridge.toml").write_text('[[sensors]]\nid = "web"\ncolumn = "s2"\n')
    found = shm.inspect("a.tdms")
    assert (found["format"], found["sensors"], found["samples"]) == ("BDI TDMS", ["s2"], 40)
    reasons = [column["reason"] for column in found["columns"]]
    assert reasons[:5] == ["it is empty", "time", "not strain", "not in the config", None]
    assert reasons[-1] == "it is a thinned copy"
    assert not (tmp_path / "state").exists()


def test_refusals(tmp_path):
    (tmp_path / "a.zip").write_bytes(write.zipped({"1.csv": TABLE, "2.pdf": "%PDF-1.7"}))
    assert "such as a.zip/1.csv" in cli.refusal("inspect", "a.zip", cwd=tmp_path)
    assert shm.inspect("a.zip/1.csv")["samples"] == 7
    with pytest.raises(shm.IngestError, match="PDF"):
        shm.inspect("a.zip/2.pdf")


@pytest.mark.parametrize(
    ("pattern", "format_", "start", "rate_hz", "samples", "problem"),
    [
        ("catman/*", "HBM catman text", "2025-05-06T08:43:51.000Z", 10, 14_739, None),
        ("campbell/TOB1*", "Campbell TOB1", "2026-02-19T09:46:00.005Z", 200, 200, "no strain"),
        ("campbell/TOA5_TOB1*", "Campbell TOA5", "2026-02-19T09:46:00.005Z", 200, 200, "no strain"),
        ("campbell/TOB3*", "Campbell TOB3", "2026-02-19T09:46:09.005Z", 200, 199, "no strain"),
        ("campbell/TOA5_TOB3*", "Campbell TOA5", "2026-02-19T09:46:09.005Z", 200, 199, "no strain"),
        ("toa5-wide/*", "Campbell TOA5", "2019-07-02T05:00:00.000Z", 1 / 60, 444, "too slow"),
        ("tdms/*1.tdms", "TDMS", "2020-04-09T22:00:00.000Z", 30, 18_000, "holds strain"),
        ("tdms/*2.tdms", "TDMS", None, 250, 15_000, "holds strain"),
        ("lvm/long*", "LabVIEW measurement", "2013-08-30T09:18:17.725Z", 1024, 16_384, "strain"),
        ("lvm/multi*", "LabVIEW measurement", "2016-08-23T10:45:47.035Z", 51_200, 3, "strain"),
        ("lvm/short*", "LabVIEW measurement", "2013-02-19T09:51:40.727Z", 25_600, 10, "strain"),
    ],
)
def test_real_samples(field_data, pattern, format_, start, rate_hz, samples, problem):
    (path,) = field_data.glob(f"formats/{pattern}")
    found = shm.inspect(path)
    assert (found["format"], found["start"], found["samples"]) == (format_, start, samples)
    assert found["rate_hz"] == pytest.approx(rate_hz)
    assert found["sensors"] == ([] if problem else ["DMS_1"])
    assert problem in found["problem"] if problem else found["notes"] == []
    if format_ == "TDMS":
        channels = [each for group in TdmsFile.read(path).groups() for each in group.channels()]
        theirs = {each.name: (each[:].min(), each[:].max()) for each in channels}
        assert {each["label"]: (each["min"], each["max"]) for each in found["columns"]} == theirs


def test_only_init_offers_force(tmp_path):
    (tmp_path / "bridge.toml").touch()
    with pytest.raises(shm.ShmError, match="--force"):
        shm.init()
    with pytest.raises(shm.ShmError, match=r"already there\. Remove it"):
        shm.simulate("a.csv", write_config="bridge.toml")


def test_fatigue_tests_in_a_workbook_or_in_parquet(tmp_path):
    rows = [["Stress range [MPa]", "Cycles"], [234.567, 34200], [120, 1369000], [150.125, 500123]]
    notes = [["Steel", "Year"], ["wrought", 1925]]
    files = {
        "a.xlsx": write.xlsx(Notes=notes, Tests=[["Series 2"], [], *rows, ["Total", 1903323]]),
        "a.parquet": write.parquet({name: list(cells) for name, *cells in zip(*rows, strict=True)}),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
        specimens = read_tests(tmp_path / name).specimens
        assert np.c_[specimens.stress_mpa, specimens.cycles].tolist() == rows[1:]
    (tmp_path / "b.xlsx").write_bytes(write.xlsx(One=rows, Two=rows))
    with pytest.raises(shm.IngestError, match='sheet "One" and sheet "Two" both'):
        read_tests(tmp_path / "b.xlsx")
