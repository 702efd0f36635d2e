"""Reading data files: time and memory, beside bare parsers. Run by `make bench`, on Linux.

Each figure is from a process of its own. Give the size of the large text file in MB, or take 1000.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.measure import machine
from tests.support import logger_files as write

GAUGES = 20
RATE_HZ = 250
PIECE_ROWS = 10_000
FILES = 2000

_TIMED = """
import json, re, sys, time
from pathlib import Path
{imports}
path = Path(sys.argv[1])
wall_s, cpu_s = time.perf_counter(), time.process_time()
{work}
took = [time.perf_counter() - wall_s, time.process_time() - cpu_s]
peak_kb = int(re.findall(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[0])
print(json.dumps([*took, peak_kb * 1024 / 1e6]))
"""
OURS = (
    "import ingest.files.multi_sheet, pyarrow.csv\n"
    "from shm.config.schema import Config\nfrom shm.archive.file_set import FileSet",
    "sum(map(len, FileSet(path, Config(), {}).frames()))",
)
PEERS = {
    "pyarrow": ("import pyarrow.csv", "pyarrow.csv.read_csv(path)"),
    "polars": ("import polars", "polars.read_csv(path)"),
}


def timed(job: tuple[str, str], path: Path, repeats: int = 3) -> list[float]:
    """The least wall time and CPU time in seconds, and the least peak memory in MB."""
    code = _TIMED.format(imports=job[0], work=job[1])
    runs = [
        json.loads(subprocess.check_output([sys.executable, "-c", code, path]))
        for _ in range(repeats)
    ]
    return np.min(runs, axis=0).tolist()


def shown(figures: list[float]) -> str:
    return "{:.2f} s, {:.2f} s of CPU, {:.0f} MB".format(*figures)


def noise(rows: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 50, (rows, GAUGES)).round(3)


def write_text(path: Path, rows: int, first_row: int = 0) -> None:
    cells = [",".join(f"{v * 1e-6:.6E}" for v in row) for row in noise(min(rows, PIECE_ROWS))]
    with path.open("w") as file:
        file.write(",".join(["Time", *(f"S{n} (m/m)" for n in range(GAUGES))]) + "\n")
        for first in range(first_row, first_row + rows, PIECE_ROWS):
            steps = np.arange(first, min(first + PIECE_ROWS, first_row + rows))
            times = (write.START_64.astype("M8[ms]") + steps * (1000 // RATE_HZ)).astype(str)
            file.writelines(f"{time},{row}\n" for time, row in zip(times, cells, strict=False))


def against_peers(folder: Path, size_mb: float) -> None:
    path = folder / "large.csv"
    write_text(path, int(size_mb * 1e6 / (24 + 13.5 * GAUGES)))
    ours = timed(OURS, path)
    print(f"text, {path.stat().st_size / 1e6:.0f} MB, to frames: {shown(ours)}")
    for name, job in PEERS.items():
        if find_spec(name):
            peer = timed(job, path)
            ratios = (
                f"{ours[0] / peer[0]:.1f} times its time, {ours[1] / peer[1]:.1f} times its CPU"
            )
            print(f"  peer, {name} only parsing: {shown(peer)}; ours takes {ratios}")
    path.unlink()


def tenfold(folder: Path) -> None:
    def text(rows: int) -> bytes:
        write_text(folder / "text", rows)
        return (folder / "text").read_bytes()

    def columns(rows: int) -> dict[str, np.ndarray]:
        named = {f"S{n} (ue)": values for n, values in enumerate(noise(rows).T)}
        return {"Time (s)": np.arange(rows) / RATE_HZ} | named

    def workbook(rows: int) -> bytes:
        table = columns(rows)
        return write.xlsx(Data=[list(table), *np.column_stack(list(table.values())).tolist()])

    formats: dict[str, tuple[int, Callable[[int], bytes]]] = {
        "text": (100_000, text),
        "gzip": (100_000, lambda rows: gzip.compress(text(rows), 1)),
        "BDI TDMS": (100_000, lambda rows: write.bdi_tdms(noise(rows), RATE_HZ, rows=1000)),
        "TOB1": (100_000, lambda rows: write.tob1(noise(rows), RATE_HZ)),
        "TOB3": (100_000, lambda rows: write.tob3(noise(rows), RATE_HZ)),
        "Parquet": (100_000, lambda rows: write.parquet(columns(rows))),
        "lvm": (50_000, lambda rows: write.lvm(noise(rows), RATE_HZ)),
        "xlsx": (5_000, workbook),
    }
    for name, (rows, writer) in formats.items():
        for count in (rows, 10 * rows):
            (folder / "record").write_bytes(writer(count))
            print(f"{name}, {count:,} rows: {shown(timed(OURS, folder / 'record', 1))}")


def many_files(folder: Path) -> None:
    (folder / "many").mkdir()
    for index, place in enumerate(np.random.default_rng(0).permutation(FILES).tolist()):
        write_text(folder / "many" / f"{index}.csv", 500, 500 * place)
    print(f"{FILES:,} files of 500 rows: {shown(timed(OURS, folder / 'many', 1))}")


def main() -> None:
    print(f"{machine()}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as name:
        against_peers(Path(name), float(sys.argv[1]) if sys.argv[1:] else 1000)
        tenfold(Path(name))
        many_files(Path(name))


if __name__ == "__main__":
    main()
