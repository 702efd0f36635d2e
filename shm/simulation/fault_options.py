"""Reading and describing `--fault NAME[=SIZE][,OPTION=VALUE…][@GAUGE,…]`."""

from collections.abc import Sequence
from zlib import crc32

import numpy as np

from shm.errors import ShmError
from shm.simulation.faults import FAULTS, SLOW_LOGGER
from shm.simulation.scene import Fault, FaultKind, Range

_DEFAULT_GAUGES = {"first": "the first gauge", "all": "all gauges", "half": "the later half"}


def fault_descriptions() -> dict[str, str]:
    """Return what each fault does, under its name with its defaults."""
    described = {}
    for name, kind in FAULTS.items():
        options = "".join(f",{key}={each.default:g}" for key, each in kind.options.items())
        defaults = [_DEFAULT_GAUGES[kind.gauges]] if kind.gauges else []
        defaults += ["after half the trains"] if kind.starts_midway else []
        where = f" Default: {', '.join(defaults)}." if defaults else ""
        described[f"{name}={kind.size.default:g}{options}"] = kind.what + where
    return described


def parse_fault(
    text: str, gauges: Sequence[str], hidden: Sequence[str], trains: int, rate_hz: float, seed: int
) -> Fault:
    """Return the fault that the text asks for in such a recording, or raise with what is wrong."""
    settings, at, named = text.replace(" ", "").partition("@")
    pairs = [setting.partition("=") for setting in settings.split(",")]
    try:
        if (kind := FAULTS.get(pairs[0][0])) is None:
            raise ValueError(f"there is no such fault. They are {', '.join(FAULTS)}")
        numbers = _numbers(kind, pairs, trains)
        columns = _columns(kind, named.split(",") if at else [], gauges, hidden)
        size, first = numbers.pop(kind.name), round(numbers.pop("after"))
        if kind.name == SLOW_LOGGER and size > rate_hz:
            raise ValueError(f"it must be no faster than --rate, which is {rate_hz:g}")
    except ValueError as error:
        raise ShmError(f"--fault {text!r}: {error}. See `shm simulate --list-faults`.") from None
    count = min(round(numbers.get("count", 0)), trains - first)
    chosen = frozenset(first + int((n + 0.5) * (trains - first) / count) for n in range(count))
    rng = np.random.default_rng([seed, 3, crc32(text.encode())])
    return Fault(kind, size, numbers, columns, first, chosen, rng)


def _numbers(
    kind: FaultKind, pairs: Sequence[tuple[str, str, str]], trains: int
) -> dict[str, float]:
    """Return the size under the fault's name, and every option."""
    after = Range(trains // 2 if kind.starts_midway else 0, 0, trains - 1)
    ranges = {kind.name: kind.size, **kind.options, "after": after}
    numbers = {key: each.default for key, each in ranges.items()}
    for key, equals, given in pairs:
        if key not in ranges:
            raise ValueError(f"it has no option {key!r}, only {', '.join(list(ranges)[1:])}")
        if equals or key != kind.name:
            numbers[key] = _number(given, ranges[key], "its size" if key == kind.name else key)
    return numbers


def _number(given: str, allowed: Range, what: str) -> float:
    try:
        if allowed.least <= float(given) <= allowed.most:
            return float(given)
    except ValueError:
        pass
    raise ValueError(f"{what} must be a number from {allowed.least:g} to {allowed.most:g}")


def _columns(
    kind: FaultKind, named: Sequence[str], gauges: Sequence[str], hidden: Sequence[str]
) -> list[int]:
    if named and not kind.gauges:
        raise ValueError("it is no fault of single gauges, so it takes no @")
    if unknown := [name for name in named if name not in gauges]:
        raise ValueError(f"there is no gauge {unknown[0]!r}. They are {', '.join(gauges)}")
    shown = [name for name in gauges if name not in hidden]
    default = {"first": shown[:1], "half": shown[len(shown) // 2 :]}.get(kind.gauges, gauges)
    return sorted({gauges.index(name) for name in named or default})
