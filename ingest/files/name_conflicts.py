"""Channels of different loggers that have one name, such as a "Dummy" on each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import merge
from itertools import combinations, pairwise

import numpy as np

from ingest.files.recording import Recording
from ingest.frame import NS_PER_S, FloatArray, Frame
from ingest.units import name_key


@dataclass(frozen=True)
class NameConflict:
    """Two recordings that run at the same time, and the names that both use."""

    first: Recording
    second: Recording
    names: tuple[str, ...]


def find_name_conflicts(recordings: Sequence[Recording]) -> Iterator[NameConflict]:
    """Yield the pairs of recordings in which two loggers use the same channel names.

    The recordings must be dated and in order. A logger that only gains or loses channels has no
    conflict.
    """
    by_channels: dict[frozenset[str], list[Recording]] = {}
    for each in recordings:
        by_channels.setdefault(frozenset(map(name_key, each.channels)), []).append(each)
    for ours, theirs in combinations(by_channels, 2):
        if not (ours & theirs and ours - theirs and theirs - ours):
            continue
        in_order = merge(
            by_channels[ours], by_channels[theirs], key=lambda each: each.start_ns or 0
        )
        for first, second in pairwise(in_order):
            names = tuple(name for name in first.channels if name_key(name) in ours & theirs)
            differ = set(map(name_key, first.channels)) != set(map(name_key, second.channels))
            if differ and _are_two_loggers(first, second, names):
                yield NameConflict(first, second, names)
                break


def _are_two_loggers(first: Recording, second: Recording, names: tuple[str, ...]) -> bool:
    """Return whether two recordings overlap in time, and are not copies of the same readings.

    One logger's files may overlap too, but then they hold the same readings.
    """
    head = next(second.frames())
    start_ns = head.times_ns[0]
    ours_ue, last_ns = [], start_ns
    for frame in first.frames():
        inside = (frame.times_ns >= start_ns) & (frame.times_ns <= head.times_ns[-1])
        ours_ue.append(_columns(frame, names)[inside])
        last_ns = max(last_ns, frame.times_ns.max())
        if last_ns >= head.times_ns[-1]:
            break
    if last_ns - start_ns <= min(NS_PER_S, (head.times_ns[-1] - start_ns) // 2):
        return False
    overlap_ue = np.vstack(ours_ue)
    theirs_ue = _columns(head, names)[: len(overlap_ue)]
    # Idle channels are alike on any two loggers.
    varies = (np.abs(np.diff(theirs_ue, axis=0)) > 0).any()
    mostly_shared = 2 * len(names) >= min(len(first.channels), len(second.channels))
    return not (varies and mostly_shared and np.array_equal(overlap_ue, theirs_ue, equal_nan=True))


def _columns(frame: Frame, names: Sequence[str]) -> FloatArray:
    """Return the strain of the named channels, with NaN for any that the frame lacks."""
    index_of = {name_key(name): index for index, name in enumerate(frame.channels)}
    strain_ue = np.full((len(frame), len(names)), np.nan)
    for column, name in enumerate(names):
        if name_key(name) in index_of:
            strain_ue[:, column] = frame.strain_ue[:, index_of[name_key(name)]]
    return strain_ue


class ChannelSubset:
    """A recording without the channels that have the given name keys."""

    def __init__(self, whole: Recording, keys: set[str]) -> None:
        self._whole = whole
        self.path, self.ignored, self.warnings = whole.path, whole.ignored, whole.warnings
        self.start_ns, self.rate_hz = whole.start_ns, whole.rate_hz
        self.channels = tuple(name for name in whole.channels if name_key(name) not in keys)

    def frames(self) -> Iterator[Frame]:
        for frame in self._whole.frames():
            yield replace(frame, channels=self.channels, strain_ue=_columns(frame, self.channels))
