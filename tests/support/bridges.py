"""Configs for the tests, and comparing what comes of them."""

import json
from pathlib import Path

import pytest

from shm.config.schema import Config
from shm.config.setup import Setup
from shm.pipeline.monitor import Monitor
from shm.results.bridge_status import status_of
from shm.store import passages
from shm.store.database import writing


def write_config(path="bridge.toml", sensors=(), **tables):
    tables["bridge"] = {"id": "span", "opened": 1925, "trains_per_day": 30} | tables.get(
        "bridge", {}
    )
    headed = []
    for name, table in (tables | {"sensors": sensors}).items():
        if isinstance(table, dict):
            headed.append((f"[{name}]", table))
        else:
            headed += [(f"[[{name}]]", each) for each in table]
    lines = []
    for head, table in headed:
        lines += [head, *(f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None)]
    Path(path).write_text("\n".join(lines) + "\n")
    return Path(path)


def setup_of(state=None, **tables):
    tables = {"bridge": {"id": "span", "opened": 1925, "trains_per_day": 30}} | tables
    return Setup(Config.model_validate(tables), state and Path(state))


def passages_in(db):
    """Each one's times, and every sensor's Σ n·S³ in µε³."""
    return [
        (entry.start_ns, entry.end_ns, entry.incomplete, sums_of(passages.results_of(db, number)))
        for number, entry in passages.ending_from(db, 0)
    ]


def sums_of(results):
    return {name: each.spectrum and each.spectrum.sum_ue3 for name, each in results.items()}


def monitored(frames, pause_between=False, commit_every=0, state=None, **tables):
    """The status after these frames, with the ledger's passages under `ledger`."""
    setup = setup_of(state, **tables)
    with writing(setup.state) as db:
        monitor = Monitor(db, setup)
        for number, each in enumerate(frames, start=1):
            monitor.feed(each)
            if pause_between:
                monitor.pause()
            if pause_between or (commit_every and number % commit_every == 0):
                monitor.commit()
                monitor = Monitor(db, setup)
        monitor.pause()
        monitor.commit()
        return status_of(db, setup) | {"ledger": passages_in(db)}


def roughly(figures, rel=1e-9):
    return {k: pytest.approx(v, rel=rel) if type(v) is float else v for k, v in figures.items()}


def assert_same_figures(ours, theirs, rel=1e-9):
    for key in ("passages", "incomplete_passages", "samples"):
        assert ours[key] == theirs[key], key
    assert list(ours["sensors"]) == list(theirs["sensors"])
    for name, sensor in theirs["sensors"].items():
        assert ours["sensors"][name] == roughly(sensor, rel), name
