"""The dashboard with ten years on record, beside the same with two months; and a fleet's page."""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import httpx

import shm
from benchmarks.measure import best_cpu_s, machine, verdict
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.pipeline.monitor import Monitor
from shm.store import facts, passages
from shm.store.connection import Database
from shm.store.database import writing
from shm.web.server import serving
from tests.support.cli import command
from tests.support.ledgers import DAY_NS, bridge_with, mixed_trains

SENSORS = [f"S{number}" for number in range(1, 21)]
DAYS, REPEATS, BRIDGES = 61, 60, 100
PAGES = (
    *("status", "sensor?id=S1", "passages", "passages?day=2024-02-01", "passage?id=900"),
    *("traffic", "history", "alerts", "metrics", "healthz"),
)


def copied(setup: Setup, folder: Path) -> Setup:
    shutil.copytree(setup.state.parent, folder)
    return resolve({"config": folder / "bridge.toml"})


def repeat_rows(db: Database, table: str, where: str, **shifted: str) -> None:
    columns = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
    values = ", ".join(shifted.get(column, column) for column in columns)
    db.execute(f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {where}")


def lengthen(setup: Setup) -> int:
    """Repeat the same days for ten years, and work out their histories."""
    with writing(setup.state) as db:
        count = db.get(facts.PASSAGES)
        for turn in range(1, REPEATS):
            later_ns = turn * DAYS * DAY_NS
            times = {column: f"{column} + {later_ns}" for column in ("start_ns", "end_ns")}
            repeat_rows(db, "passages", f"id <= {count}", id=f"id + {turn * count}", **times)
            repeat_rows(db, "results", f"passage <= {count}", passage=f"passage + {turn * count}")
            db.commit()
        for table in ("received", "observed"):
            db.execute(f"UPDATE {table} SET end_ns = end_ns + ?", (later_ns,))
        db.put(facts.PASSAGES, count * REPEATS)
        # The alert rules would take minutes over so many new passages.
        db.put(facts.LAST_CHECKED, (count * REPEATS, passages.last_end_ns(db)))
        db.put(facts.ASSESSED_SETUP, None)
        Monitor(db, setup).commit()
    return count * REPEATS


def first_and_again_s(setups: Sequence[Setup], page: str) -> tuple[float, float]:
    """CPU time after a train, when all is worked out anew; and while nothing changes."""
    with serving(setups, "127.0.0.1:0") as url, httpx.Client(trust_env=False, timeout=60) as client:
        first_s, again_s = [], []
        for _ in range(4):
            for setup in setups:
                with writing(setup.state) as db:
                    db.count(facts.SAMPLES)
                    db.commit()
            for times_s in (first_s, again_s):
                started_s = time.process_time()
                client.get(f"{url}/{page}").raise_for_status()
                times_s.append(time.process_time() - started_s)
    return min(first_s), min(again_s)


def serve_peak_mb(setup: Setup) -> float:
    arguments = command("serve", "--state", setup.state, "--listen", "127.0.0.1:0")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stderr.readline().split()[-1]
            for page in (*PAGES, "static/plotly.min.js"):
                httpx.get(f"{url}/{page}", trust_env=False, timeout=60).raise_for_status()
            status = Path(f"/proc/{server.pid}/status").read_text()
        finally:
            server.terminate()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def fleet_of(young: Setup, folder: Path) -> list[Setup]:
    setups = []
    for number in range(BRIDGES):
        setup = copied(young, folder / str(number))
        bridge = setup.config.bridge.model_copy(update={"id": f"bridge-{number}"})
        setups.append(Setup(setup.config.model_copy(update={"bridge": bridge}), setup.state))
        with writing(setup.state) as db:
            db.put(facts.SETUP, setups[-1].record())
            db.commit()
    return setups


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as name:
        folder = Path(name)
        young = bridge_with(folder / "young", SENSORS, mixed_trains(SENSORS, DAYS))
        old = copied(young, folder / "old")
        print(f"{lengthen(old):,} passages of {len(SENSORS)} sensors, beside {DAYS} days of them")
        for page in PAGES:
            (young_s, _), (old_s, again_s) = (first_and_again_s([s], page) for s in (young, old))
            print(
                f"  /{page}: {old_s * 1e3:.0f} ms after a train, then {again_s * 1e3:.0f} ms; "
                f"beside {young_s * 1e3:.0f} ms, {verdict(old_s / young_s, 1.5, at_most=True)}"
            )
        out = folder / "report.html"
        reports = {n: partial(shm.report, out, state=s.state) for n, s in enumerate((young, old))}
        young_s, old_s = best_cpu_s(reports, runs=2).values()
        size_mb = out.stat().st_size / 1e6
        print(f"  shm report: {old_s:.1f} s, {size_mb:.1f} MB; beside {young_s:.1f} s")
        print(f"  shm serve, after every page: {serve_peak_mb(old):.0f} MB at its peak")
        shutil.rmtree(folder / "old")
        first_s, again_s = first_and_again_s(fleet_of(young, folder / "fleet"), "bridges")
        print(f"{BRIDGES} bridges: {first_s:.2f} s after a train on each, then {again_s:.2f} s")


if __name__ == "__main__":
    main()
