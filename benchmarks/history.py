"""Working ten years out again after a change of the config, beside only reading their spectra."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import machine, met
from shm.config.resolve import resolve
from shm.simulation import GAUGES
from shm.store import facts, passages
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.bridges import write_config
from tests.support.ledgers import DAY_NS, START_NS, TRAIN_NS
from tests.support.traffic import simulated_results

PASSAGES, TRAINS_A_DAY, KINDS = 110_000, 30, 250
MOST_S, MOST_MB = 30, 500
_HISTORY = """
[[traffic]]
until = 1960
trains_per_day = 12
load_factor = 0.6
[[events]]
kind = "gain"
from = 2026
sensors = ["S13"]
factor = 0.8
[[events]]
kind = "exclude"
from = 2027-03-01
until = 2027-03-08
[[events]]
kind = "strengthened"
date = 2029
sensors = ["S6"]
factor = 0.9
"""
_TIMED = """
import resource, time, zlib
from shm.config.resolve import resolve
from shm.pipeline.monitor import Monitor
from shm.store.database import writing
setup, started_s = resolve({{"config": {config!r}}}), time.perf_counter()
with writing(setup.state) as db:
    {work}
print(time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""
_ASSESS = "Monitor(db, setup).commit()"
_READ = "for (data,) in db.execute('SELECT spectrum FROM results'): zlib.decompress(data)"


def fill(state: Path) -> None:
    """Store the simulated bridge's trains, and then copies of them drawn at random."""
    rng, headway_ns = np.random.default_rng(0), DAY_NS // TRAINS_A_DAY
    columns = "sensor, health, source, load_error, trusted, sum_ue3, max_range_ue, spectrum"
    copy = f"""INSERT INTO results (passage, {columns})
        SELECT ?, {columns} FROM results WHERE passage = ?"""
    pool = simulated_results(KINDS)
    with writing(state) as db:
        for place in range(PASSAGES):
            end_ns = START_NS + round((place + rng.uniform(0.1, 0.9)) * headway_ns)
            results = pool[place] if place < len(pool) else {}
            number = passages.insert(db, PassageRecord(end_ns - TRAIN_NS, end_ns), results, False)
            if not results:
                db.execute(copy, (number, int(rng.integers(len(pool))) + 1))
        for table in ("received", "observed"):
            Intervals(db, table).add(START_NS, end_ns, 0)
        db.put(facts.LAST_CHECKED, (number, end_ns))
        db.commit()


def timed(config: Path, work: str) -> tuple[float, float]:
    """Return the seconds and the peak MB of a process of its own."""
    script = _TIMED.format(config=str(config), work=work)
    output = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
    seconds, peak_mb = map(float, output.stdout.split())
    return seconds, peak_mb


def main() -> None:
    print(f"{PASSAGES:,} simulated passages of {len(GAUGES)} sensors, on {machine()}")
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as name:
        config, influx = Path(name, "bridge.toml"), {"url": "http://127.0.0.1:1"}
        fill(resolve({"config": write_config(config)}).state or Path())
        read_s, _ = timed(config, _READ)
        print(f"  only reading and unpacking the spectra: {read_s:.1f} s")
        for what, keys, history in (
            ("with no history", {}, ""),
            ("with periods and events", {}, _HISTORY),
            ("and a curve with a knee at every sensor", {"category": "EN 71"}, _HISTORY),
        ):
            write_config(config, [{"id": gauge} | keys for gauge in GAUGES], influx=influx)
            config.write_text(config.read_text() + history)
            seconds, peak_mb = timed(config, _ASSESS)
            within = seconds < MOST_S and peak_mb < MOST_MB
            print(
                f"  {what}: {seconds:.1f} s, {seconds / read_s:.1f}× that, {peak_mb:.0f} MB "
                f"(target: {MOST_S} s and {MOST_MB} MB, {met(within)})"
            )


if __name__ == "__main__":
    main()
