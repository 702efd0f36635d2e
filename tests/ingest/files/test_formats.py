"""What holds for every format: it reads back, in any blocks, packed, cut short or corrupt."""

import gzip
import os
import re
import time
import tracemalloc
from datetime import timedelta
from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ingest.errors import IngestError
from ingest.files import ReadOptions
from tests.support import logger_files as write
from tests.support.files import in_blocks, read_whole
from tests.support.logger_files import START, START_64, START_NS, zipped

# SHM_FUZZ=30 cuts at every byte, and corrupts thirty times as many files.
EFFORT = int(os.environ.get("SHM_FUZZ", "1"))
STEP_NS = 20_000_000


def strain(rows):
    return np.random.default_rng(0).integers(-9999, 9999, (rows, 2)) / 16


def as_rows(strain_ue):
    times = (START.replace(tzinfo=None) + timedelta(seconds=n / 50) for n in range(len(strain_ue)))
    rows = ([time, *values] for time, values in zip(times, strain_ue.tolist(), strict=True))
    return [["Time", "S1 (ue)", "S2 (ue)"], *rows]


def as_parquet(strain_ue):
    times = START_64 + np.arange(len(strain_ue)) * 20_000
    columns = {"Time": times, "S1 (ue)": strain_ue[:, 0], "S2 (ue)": strain_ue[:, 1]}
    return write.parquet(columns, row_group_size=5000)


def as_waveforms(strain_ue):
    """Write TDMS with one whole channel after the other."""
    return write.tdms(*([write.waveform("g", f"S{n + 1}", strain_ue[:, n])] for n in (0, 1)))


WRITERS = {
    "csv": lambda ue: "".join(",".join(map(str, row)) + "\n" for row in as_rows(ue)).encode(),
    "toa5": write.toa5,
    "tob1": write.tob1,
    "tob3": write.tob3,
    "bdi": write.bdi_tdms,
    "waveforms": as_waveforms,
    "catman": lambda ue: write.catman((50, {"S1": ue[:, 0], "S2": ue[:, 1]})),
    "lvm": write.lvm,
    "lvm-no-x": lambda ue: write.lvm(ue, x="No", rows=15, mark=","),
    "lvm-many-x": lambda ue: write.lvm(ue, x="Multi", rows=15, x_runs_on=False, separator=","),
    "parquet": as_parquet,
    "xlsx": lambda ue: write.xlsx(Data=as_rows(ue)),
}
every_format = pytest.mark.parametrize("name", WRITERS)
SHORT_UE = strain(40)


@cache
def short_file(name):
    return WRITERS[name](SHORT_UE)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.dat"


@every_format
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a/b.dat": data})])
@pytest.mark.parametrize("block_bytes", [None, 100])
def test_it_reads_back(path, name, pack, block_bytes):
    path.write_bytes(pack(short_file(name)))
    recording, times_ns, strain_ue = read_whole(path, block_bytes)
    assert (recording.channels, recording.rate_hz) == (("S1", "S2"), 50)
    assert (recording.start_ns, recording.warnings) == (START_NS, [])
    assert_array_equal(times_ns, START_NS + STEP_NS * np.arange(40))
    assert_allclose(strain_ue, SHORT_UE)


@pytest.mark.parametrize("name", ["toa5", "tob1", "tob3", "catman", "lvm", "parquet", "xlsx"])
def test_local_times_follow_the_zone(path, name):
    path.write_bytes(short_file(name))
    assert read_whole(path, timezone="Europe/Berlin")[1][0] == START_NS - 7200 * 10**9


def read_or_refusal(path):
    try:
        return read_whole(path)
    except IngestError as error:
        message = str(error)
    assert path.name in message
    return message


def cuts(data):
    spread = range(0, len(data), 1 if EFFORT >= 30 else len(data) // 40 | 1)
    return sorted({*spread, *range(len(data) - 30, len(data))})


def ends_cleanly(name, data, cut):
    """Return whether the cut falls where nothing can show that more was to come."""
    if name in ("bdi", "waveforms"):
        return data[cut : cut + 4] == b"TDSm"
    if name.startswith("tob"):
        return (len(data) - cut) % {"tob1": 16, "tob3": 56}[name] == 0
    last_line = data[:cut].rpartition(b"\n")[2]
    return not last_line.strip(b"\t\r,") or re.match(rb"\t?\r|\n|[\t,]a remark", data[cut:])


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("parquet", "xlsx")])
def test_a_cut_file_gives_its_whole_part_with_a_warning_or_an_error(path, name):
    data, rows = short_file(name), []
    for cut in cuts(data):
        path.write_bytes(data[:cut])
        if isinstance(found := read_or_refusal(path), str):
            assert max(rows, default=0) < 2 or name == "waveforms", (cut, found)
            continue
        recording, times_ns, strain_ue = found
        assert_array_equal(times_ns, START_NS + STEP_NS * np.arange(len(times_ns)))
        assert_allclose(
            strain_ue, SHORT_UE[: len(times_ns), : strain_ue.shape[1]], err_msg=str(cut)
        )
        assert recording.warnings or ends_cleanly(name, data, cut), cut
        rows.append(len(times_ns))
    assert rows[-1] >= 35


@pytest.mark.parametrize("name", ["bdi", "tob3", "lvm"])
def test_a_cut_archive_gives_its_whole_part(path, name):
    data = gzip.compress(WRITERS[name](strain(400)))
    path.write_bytes(data[: len(data) * 3 // 4])
    recording, _, strain_ue = read_whole(path)
    assert_allclose(strain_ue, strain(400)[: len(strain_ue)])
    assert len(strain_ue) > 100
    assert "cut short" in recording.warnings[0]


def corrupted(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        place = int(random.integers(0, min(len(data), random.choice([500, 10**6]))))
        junk = [random.bytes(1), b"\xff" * 4, bytes(8), b"\n", b'"', b"", b"9e999", b",", b"\t"]
        new = junk[random.integers(len(junk))]
        data[place : place + int(random.choice([len(new), len(new), 0, 7]))] = new
    return bytes(data)


@every_format
def test_corruption_raises_nothing_but_an_error_that_names_the_file(path, name):
    random = np.random.default_rng(1)
    for index in range(40 * EFFORT):
        data = short_file(name)
        packs = [bytes] * 8 + [gzip.compress, lambda data: zipped({"a": data})]
        path.write_bytes(corrupted(packs[index % 10](data), random))
        found = read_or_refusal(path)
        assert isinstance(found, str) or not np.isinf(found[2]).any()


@pytest.mark.parametrize("name", ["csv", "tob1", "tob3", "bdi", "waveforms", "lvm"])
def test_a_longer_file_takes_no_more_memory(path, name):
    writer = partial(write.bdi_tdms, rows=200) if name == "bdi" else WRITERS[name]
    peaks = []
    for rows in (3_000, 30_000):
        path.write_bytes(writer(strain(rows)))
        recording = in_blocks(path, ReadOptions(), 1 << 14)
        tracemalloc.start()
        try:
            assert sum(map(len, recording.frames())) == rows
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < strain(27_000).nbytes / 3


@pytest.mark.parametrize("filler", [b"\n", b"0.5,1.25,2.5\n"])
@pytest.mark.parametrize("packing", ["gzip", "zip", "gzip in zip"])
def test_a_file_that_expands_without_end_is_refused_unparsed(path, filler, packing):
    head, body = b"t,S1 (ue),S2 (ue)\n0,1,2\n0.1,1,2\n0.2,1,2\n", filler * (2**20 // len(filler))
    data = gzip.compress(head) + gzip.compress(body) * 20_000
    if packing != "gzip":
        data = zipped({"a": head + body * 50 if packing == "zip" else data[: 1 << 20]})
    path.write_bytes(data)
    before_s = time.process_time()
    with pytest.raises(IngestError, match=r"record\.dat.*expands to over 100 times"):
        read_whole(path)
    assert time.process_time() - before_s < 5
