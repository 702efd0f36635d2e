"""Configs for the tests, and comparing what comes of them."""

import json
from pathlib import Path

import pytest


def write_config(path="bridge.toml", sensors=(), **tables):
    tables["bridge"] = {"id": "span", "opened": 1925, "trains_per_day": 30} | tables.get(
        "bridge", {}
    )
    headed = [(f"[{name}]", table) for name, table in tables.items()]
    headed += [("[[sensors]]", sensor) for sensor in sensors]
    lines = []
    for head, table in headed:
        lines += [head, *(f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None)]
    Path(path).write_text("\n".join(lines) + "\n")
    return Path(path)


def roughly(figures, rel=1e-9):
    return {k: pytest.approx(v, rel=rel) if type(v) is float else v for k, v in figures.items()}


def assert_same_figures(ours, theirs, rel=1e-9):
    for key in ("passages", "incomplete_passages", "samples"):
        assert ours[key] == theirs[key], key
    assert list(ours["sensors"]) == list(theirs["sensors"])
    for name, sensor in theirs["sensors"].items():
        assert ours["sensors"][name] == roughly(sensor, rel), name
