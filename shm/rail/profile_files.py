"""The points of a profile, from a SIMPACK, MiniProf or CSV file."""

import re
from pathlib import Path

import numpy as np

from ingest.io.encoding import decode_text
from reliability.arrays import FloatArray
from shm.errors import ShmError
from shm.rail.columns import Columns, Quantity

_MILLIMETRES = {"mm": 1.0, "m": 1000.0, "in": 25.4}
ACROSS, UP = Quantity(("y",), _MILLIMETRES), Quantity(("z",), _MILLIMETRES)
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_POINT = re.compile(rf"\s*({_NUMBER})[\s;]+({_NUMBER})(?:[\s;]|$)")
_MAX_BYTES = 4 << 20
_FEWEST_POINTS = 30
_LONGEST_STEP_MM = 12.0
_WHAT = {".prr": "rail", ".ban": "rail", ".prw": "wheel", ".whl": "wheel"}


def read_points(path: Path, what: str) -> FloatArray:
    """Read the points of a "rail" or "wheel" in mm, shaped (point, 2) and in the file's order.

    A rail's gauge face is towards −y.
    """
    suffix = path.suffix.lower()
    if _WHAT.get(suffix, what) != what:
        raise ShmError(f"{path}: a {suffix} file holds a {_WHAT[suffix]}, but a {what} is needed.")
    if suffix in (".prr", ".prw"):
        points, lines = _simpack(path)
    elif suffix in (".ban", ".whl"):
        points, lines = _miniprof(path)
        # MiniProf draws a rail with its gauge face on the right.
        points[:, 0] *= -1 if what == "rail" else 1
    else:
        columns = Columns(path)
        points, lines = np.c_[columns.need(ACROSS), columns.need(UP)], columns.lines
    if len(points) < _FEWEST_POINTS:
        raise ShmError(
            f"{path}: it holds {len(points)} points, and a profile needs {_FEWEST_POINTS} or more."
        )
    width_mm = np.subtract(*np.percentile(points[:, 0], (99, 1)))
    if not 30 <= width_mm <= 200:
        raise ShmError(
            f"{path}: the profile is {width_mm:.3g} mm wide, which no {what} is.\n"
            "Check its unit, and that the file is whole."
        )
    steps_mm = np.hypot(*np.diff(points, axis=0).T)
    if not steps_mm.max() <= _LONGEST_STEP_MM:
        raise ShmError(
            f"{path}, line {lines[int(steps_mm.argmax()) + 1]}: this point is {steps_mm.max():.3g} "
            "mm from the one before.\nThe points must follow the outline in order, with no gap."
        )
    return points


def _lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ShmError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise ShmError(f"{path}: it is far too large for a profile. Check the path.")
    return decode_text(data).splitlines()


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e").replace(",", "."))


def _points(path: Path, lines: list[str], start: int, stop: int) -> tuple[FloatArray, list[int]]:
    """Parse `lines[start:stop]`, and return the points with their line numbers."""
    points, numbers = [], []
    for number, line in enumerate(lines[start:stop], start + 1):
        if match := _POINT.match(line):
            points.append((_number(match[1]), _number(match[2])))
            numbers.append(number)
        elif line.strip() and line.strip()[0] not in "!#%":
            raise ShmError(
                f'{path}, line {number}: "{line.strip()[:40]}" is not a point.\n'
                "Correct the line, or remove it."
            )
    return np.array(points).reshape(-1, 2), numbers


def _miniprof(path: Path) -> tuple[FloatArray, list[int]]:
    lines = _lines(path)
    # A wheel's header has a row of the flange's three dimensions, which looks like a point.
    head = [i + 1 for i, line in enumerate(lines) if "Sd/Sh" in line or "ColumnDef" in line]
    rest = range(max(head, default=0), len(lines))
    return _points(
        path, lines, next((i for i in rest if _POINT.match(lines[i])), len(lines)), len(lines)
    )


def _simpack(path: Path) -> tuple[FloatArray, list[int]]:
    lines = [line.partition("!")[0].strip() for line in _lines(path)]
    if "point.begin" not in lines or "point.end" not in lines:
        raise ShmError(
            f"{path}: a SIMPACK profile has its points between point.begin and point.end, and "
            "this has not.\nCheck that the file is whole."
        )
    points, numbers = _points(path, lines, lines.index("point.begin") + 1, lines.index("point.end"))
    found = (re.fullmatch(rf"([\w.]+)\s*=\s*({_NUMBER})", line) for line in lines)
    keys = {match[1]: _number(match[2]) for match in found if match}
    if keys.get("units.len.f", 0) <= 0:
        raise ShmError(f"{path}: no unit is given. For mm, add the line units.len.f = 1000.")
    # The format's own order: shift, rotate, bound, mirror, scale.
    angle = keys.get("rotate", 0) / (keys.get("units.ang.f") or 1)
    place = (points + np.array([keys.get("shift.y", 0), keys.get("shift.z", 0)])) @ (1, 1j)
    place *= np.exp(1j * angle)
    points, inside = np.c_[place.real, place.imag], np.ones(len(place), dtype=bool)
    for axis, values in zip("yz", points.T, strict=True):
        low, high = keys.get(f"bound.{axis}.min", 1), keys.get(f"bound.{axis}.max", 0)
        inside &= (low >= high) | ((low <= values) & (values <= high))
        values *= -1 if keys.get(f"mirror.{axis}") else 1
    return points[inside] * 1000 / keys["units.len.f"], np.array(numbers)[inside].tolist()
