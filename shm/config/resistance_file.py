"""The resistance file, which carries a fitted S-N curve from `shm sn fit --out` to the monitor.

It is a stored format, so its keys are spelt out here and never taken from attribute names.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliability.resistance import LognormalResistance
from shm.errors import ShmError
from shm.util.toml_file import read_toml

FORMAT = "bridge-shm resistance"
VERSION = 1

# The only meaning that the index can give the figures.
_UNITS = {"stress": "MPa", "measure": "range", "life": "cycles"}
_MODEL = {"model": "basquin", "distribution": "lognormal"}
_REMAKE = "Write it with `shm sn fit TESTS.csv --out FILE.toml`."


@dataclass(frozen=True)
class Provenance:
    """The table that a curve was fitted to."""

    file: str
    sha256: str
    tests: int
    runouts: int
    read_as: str
    """How the stress column was understood, in words."""


def read_resistance_file(path: Path) -> LognormalResistance:
    document = _load(path)
    _expect(path, document, "units", _UNITS)
    curve = _expect(path, document, "curve", _MODEL)
    return LognormalResistance(
        ln_k=_figure(path, curve, "ln_k"),
        m=_figure(path, curve, "m"),
        sigma=_figure(path, curve, "sigma"),
        valid_to_mpa=_figure(path, curve, "valid_to_mpa"),
    )


def read_resistance_warnings(path: Path) -> list[str]:
    """Return the warnings that the fit gave about its own figures."""
    warnings = _load(path).get("warnings")
    if not isinstance(warnings, list) or not all(isinstance(each, str) for each in warnings):
        raise ShmError(f"{path}: `warnings` must be there, as a list of sentences.\n{_REMAKE}")
    return warnings


def write_resistance_file(
    path: Path, resistance: LognormalResistance, data: Provenance, warnings: Sequence[str] = ()
) -> None:
    curve = _curve_table(resistance)
    figures = {key: _figure(path, curve, key) for key in curve}
    lines = [
        "# ln N = ln_k - m ln S + sigma * e, with e standard normal. From `shm sn fit`.",
        f"format = {_toml(FORMAT)}",
        f"version = {VERSION}",
        "warnings = [" + "".join(f"\n    {_toml(each)}," for each in warnings) + "\n]",
    ]
    tables = ("curve", _MODEL | figures), ("units", _UNITS), ("data", _data_table(data))
    for name, table in tables:
        lines += ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
    # A running monitor may read the file at any moment, and must never see half of it.
    draft = path.parent / f".{path.name}.part"
    try:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
        try:
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ShmError(
            f"{path}: cannot be written: {error.strerror}.\n"
            "Give --out a file in a folder that exists and that you may write to."
        ) from error


def _curve_table(resistance: LognormalResistance) -> dict[str, Any]:
    return {
        "ln_k": resistance.ln_k,
        "m": resistance.m,
        "sigma": resistance.sigma,
        "valid_to_mpa": resistance.valid_to_mpa,
    }


def _data_table(data: Provenance) -> dict[str, Any]:
    return {
        "file": data.file,
        "sha256": data.sha256,
        "tests": data.tests,
        "runouts": data.runouts,
        "read_as": data.read_as,
    }


def _toml(value: object) -> str:
    # JSON's strings and finite numbers are TOML's too, but for the one control character it keeps.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _load(path: Path) -> dict[str, Any]:
    """Read the file, and refuse it unless its format and version are known."""
    document = read_toml(path, _REMAKE)
    version = document.get("version")
    if document.get("format") != FORMAT or type(version) is not int or version < 1:
        raise ShmError(f"{path}: not a resistance file: no `format` and `version`.\n{_REMAKE}")
    if version > VERSION:
        raise ShmError(
            f"{path}: its format is version {version}, and this program reads up to {VERSION}.\n"
            "Upgrade bridge-shm, or fit the tests again with this one."
        )
    return document


def _expect(
    path: Path, document: dict[str, Any], name: str, expected: dict[str, str]
) -> dict[str, Any]:
    """Return the table `name`, and refuse the file unless it holds the expected values."""
    table = document.get(name)
    if not isinstance(table, dict):
        raise ShmError(f"{path}: the table [{name}] is missing.\n{_REMAKE}")
    for key, value in expected.items():
        if table.get(key) != value:
            raise ShmError(
                f"{path}, [{name}]: {key} is {_found(table, key)}, "
                f'and the monitor can use only "{value}".\n{_REMAKE}'
            )
    return table


def _figure(path: Path, curve: dict[str, Any], key: str) -> float:
    """Return a figure of the curve, and refuse one that is not a finite number above 0."""
    value = curve.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ShmError(
            f"{path}, [curve]: {key} is {_found(curve, key)}, "
            f"and must be a finite number above 0.\n{_REMAKE}"
        )
    return float(value)


def _found(table: dict[str, Any], key: str) -> str:
    return repr(table[key]) if key in table else "missing"
