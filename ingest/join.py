"""Several loggers of one bridge, joined by time into one run of rows.

The fastest logger's instants lead. The others give their nearest sample, since interpolating would
lower their peaks. A sample that no instant takes gets a row of its own, so every channel keeps all
its samples, in order, and with them all its cycles.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, islice

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, FloatArray, Frame, IntArray
from ingest.units import name_key

# In steps: over a half, for stamps that jitter, and under one, so that a lost row stays missing.
_REACH_STEPS = 0.75
_SAME_INSTANT_STEPS = 0.25
# A file's frames come with no word of how slow a logger that has yet to start may be.
_LEAST_HELD_NS = 5 * NS_PER_S
_FIRST_NS, _LAST_NS = -(2**62), 2**63 - 2**50

_LoggerKey = tuple[float, tuple[str, ...]]
"""Identifies a logger by its rate and channels, and sorts the fastest first."""


@dataclass(frozen=True, eq=False)
class _LoggerRows:
    """One logger's rows, with times that rise."""

    times_ns: IntArray
    rates_hz: FloatArray
    columns: IntArray
    strain_ue: FloatArray

    def nearest(self, times_ns: IntArray) -> tuple[IntArray, FloatArray]:
        """Return the row nearest to each time, and how many steps away it is."""
        rows = _nearest(self.times_ns, times_ns)
        return rows, np.abs(self.times_ns[rows] - times_ns) * (self.rates_hz[rows] / NS_PER_S)


def margin_ns(frames: Sequence[Frame]) -> int:
    """Return how far to either side of a span its rows depend on these loggers' frames."""
    steps = len({frame.channels for frame in frames}) + 2 * GAP_SAMPLES + 1
    return round(steps * max((frame.step_ns for frame in frames), default=0))


def join(
    frames: Sequence[Frame], start_ns: int, end_ns: int, channels: Sequence[str] = ()
) -> list[Frame]:
    """Return the joined rows from `start_ns` up to, but without, `end_ns`, in time order.

    Given all the frames within `margin_ns` of it, a span has the same rows whole or in pieces. They
    have the columns `channels`, and then those of the frames. A row that came twice is used once.
    Other values of a channel at the same times, as after a clock stepped back, follow the rest.
    """
    names = _names([tuple(channels), *sorted({frame.channels for frame in frames})])
    margin = margin_ns(frames)
    runs = [run for frame in frames for run in _runs(frame, start_ns - margin, end_ns + margin)]
    runs.sort(key=lambda run: run.times_ns[0])
    return [
        frame
        for layer in _layers(_without_duplicates(runs))
        for frame in _join_layer(layer, names, start_ns, end_ns)
    ]


def joined(streams: Sequence[Iterator[Frame]]) -> Iterator[Frame]:
    """Join the loggers' streams into one, holding a frame or two of each.

    Rows that go back to times already joined pass through alone.
    """
    if len(streams) == 1:
        yield from streams[0]
        return
    heads = [list(islice(stream, 1)) for stream in streams]
    channels = tuple(_names(head[0].channels for head in heads if head).values())
    held: list[Frame] = []
    done_ns = _FIRST_NS
    for frame in heapq.merge(*map(chain, heads, streams), key=_earliest_ns):
        margin = max(_LEAST_HELD_NS, margin_ns([*held, frame]))
        first_ns = _earliest_ns(frame)
        if first_ns - margin > done_ns:
            yield from join(held, done_ns, first_ns - margin, channels)
            done_ns = first_ns - margin
            held = [each for each in held if each.times_ns.max() >= done_ns - margin]
        if first_ns < done_ns:
            yield from join([frame], first_ns, done_ns, channels)
            frame = frame.rows(frame.times_ns >= done_ns)
        if len(frame):
            held.append(frame)
    yield from join(held, done_ns, _LAST_NS, channels)


def _earliest_ns(frame: Frame) -> int:
    return int(frame.times_ns.min())


@lru_cache(maxsize=64)
def _keys(channels: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(name_key, channels))


def _names(loggers: Iterable[tuple[str, ...]]) -> dict[str, str]:
    """Return each channel's first spelling, by its key."""
    names: dict[str, str] = {}
    for channels in loggers:
        for key, name in zip(_keys(channels), channels, strict=True):
            names.setdefault(key, name)
    return names


def _logger_key(frame: Frame) -> _LoggerKey:
    # A rate measured from stamps differs a little from frame to frame, which must not swap leaders.
    return -float(f"{frame.rate_hz:.3g}"), _keys(frame.channels)


def _nearest(among_ns: IntArray, times_ns: IntArray) -> IntArray:
    midway_ns = among_ns[:-1] + np.diff(among_ns) // 2
    return np.searchsorted(midway_ns, times_ns)


def _runs(frame: Frame, start_ns: int, end_ns: int) -> list[Frame]:
    """Return the frame's rows in a span, cut where one is lost or the clock does not advance."""
    inside = (frame.times_ns >= start_ns) & (frame.times_ns < end_ns)
    if not inside.any():
        return []
    frame = frame if inside.all() else frame.rows(inside)
    steps_ns = np.diff(frame.times_ns)
    return frame.split(np.flatnonzero((steps_ns <= 0) | (steps_ns > 1.5 * frame.step_ns)) + 1)


def _without_duplicates(runs: list[Frame]) -> Iterator[Frame]:
    recent: dict[_LoggerKey, list[Frame]] = defaultdict(list)
    for run in runs:
        near_ns = _SAME_INSTANT_STEPS * run.step_ns
        others = recent[_logger_key(run)]
        others[:] = [each for each in others if run.times_ns[0] - each.times_ns[-1] <= near_ns]
        for other in others:
            rows = _nearest(other.times_ns, run.times_ns)
            theirs_ue = other.strain_ue[rows]
            alike = (theirs_ue == run.strain_ue) | (np.isnan(theirs_ue) & np.isnan(run.strain_ue))
            apart = np.abs(other.times_ns[rows] - run.times_ns) > near_ns
            run = run.rows(apart | ~alike.all(axis=1))
        if len(run):
            others.append(run)
            yield run


def _layers(runs: Iterable[Frame]) -> list[dict[_LoggerKey, list[Frame]]]:
    """Sort the runs into layers, so that in each no channel has two values at one time."""
    layers: list[dict[_LoggerKey, list[Frame]]] = []
    for run in runs:
        logger = _logger_key(run)
        layer = next((each for each in layers if _fits_layer(each, logger, run)), None)
        if layer is None:
            layers.append(layer := {})
        layer.setdefault(logger, []).append(run)
    return layers


def _fits_layer(layer: dict[_LoggerKey, list[Frame]], logger: _LoggerKey, run: Frame) -> bool:
    return all(
        runs[-1].times_ns[-1] - run.times_ns[0] < GAP_SAMPLES * run.step_ns
        or set(other[1]).isdisjoint(logger[1])
        for other, runs in layer.items()
    )


def _logger_rows(runs: list[Frame], names: dict[str, str]) -> _LoggerRows:
    times_ns = np.concatenate([run.times_ns for run in runs])
    # A stamp that jitters lands on the rows before it. A nanosecond apart, they keep their order.
    ramp = np.arange(len(times_ns))
    column_of = {key: column for column, key in enumerate(names)}
    return _LoggerRows(
        np.maximum.accumulate(times_ns - ramp) + ramp,
        np.repeat([float(run.rate_hz) for run in runs], [len(run) for run in runs]),
        np.array([column_of[key] for key in _keys(runs[0].channels)]),
        np.concatenate([run.strain_ue for run in runs]),
    )


def _instants(loggers: list[_LoggerRows]) -> IntArray:
    """Return the first logger's times, and those of the others' samples that none reaches."""
    times_ns = loggers[0].times_ns
    for logger in loggers[1:]:
        rows, steps_away = logger.nearest(times_ns)
        left_out = np.ones(len(logger.times_ns), dtype=bool)
        left_out[rows[steps_away <= _REACH_STEPS]] = False
        if left_out.any():
            times_ns = np.sort(np.concatenate([times_ns, logger.times_ns[left_out]]), kind="stable")
    return times_ns


def _join_layer(
    layer: dict[_LoggerKey, list[Frame]], names: dict[str, str], start_ns: int, end_ns: int
) -> list[Frame]:
    loggers = [_logger_rows(layer[logger], names) for logger in sorted(layer)]
    times_ns = _instants(loggers)
    times_ns = times_ns[(times_ns >= start_ns) & (times_ns < end_ns)]
    if not len(times_ns):
        return []
    strain_ue = np.full((len(times_ns), len(names)), np.nan)
    rates_hz = np.empty(len(times_ns))
    for logger in reversed(loggers):
        rows, steps_away = logger.nearest(times_ns)
        reached = np.flatnonzero(steps_away <= _REACH_STEPS)
        strain_ue[np.ix_(reached, logger.columns)] = logger.strain_ue[rows[reached]]
        # A leader that only misses a row or two still sets the rate.
        leads = steps_away <= GAP_SAMPLES
        rates_hz[leads] = logger.rates_hz[rows[leads]]
    from_stress = any(run.from_stress for runs in layer.values() for run in runs)
    whole = Frame(times_ns, 0.0, tuple(names.values()), strain_ue, from_stress)
    changes = np.flatnonzero(np.diff(rates_hz)) + 1
    return [
        replace(part, rate_hz=float(rate_hz))
        for part, rate_hz in zip(whole.split(changes), rates_hz[np.r_[0, changes]], strict=True)
    ]
