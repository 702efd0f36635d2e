"""Merging recordings into one run of frames: one logger's in order, several loggers' by time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from ingest.files.recording import Recording
from ingest.frame import NS_PER_S, Frame
from ingest.join import joined
from ingest.units import name_key

_BETWEEN_UNDATED_NS = 3600 * NS_PER_S


def by_logger(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Group the recordings by logger, and sort each group by start.

    Any that share a channel are of one logger.
    """
    loggers: list[set[str]] = []
    for channels in dict.fromkeys(each.channels for each in recordings):
        keys = set(map(name_key, channels))
        sharing = [logger for logger in loggers if logger & keys]
        loggers = [logger for logger in loggers if not logger & keys] + [keys.union(*sharing)]
    in_order = sorted(recordings, key=lambda each: each.start_ns or 0)
    return [
        [each for each in in_order if each.channels and name_key(each.channels[0]) in logger]
        for logger in loggers
        if logger
    ]


def concatenate(recordings: Iterable[Recording]) -> Iterator[Iterator[Frame]]:
    """Yield each recording's frames, with undated recordings shifted an hour apart.

    Those with no clock all count from 0, yet are different trains.
    """
    next_start_ns = 0

    def shifted(frames: Iterator[Frame], offset_ns: int) -> Iterator[Frame]:
        nonlocal next_start_ns
        for frame in frames:
            next_start_ns = int(frame.times_ns[-1]) + offset_ns + _BETWEEN_UNDATED_NS
            yield replace(frame, times_ns=frame.times_ns + offset_ns)

    for each in recordings:
        yield shifted(each.frames(), next_start_ns) if each.start_ns is None else each.frames()


def merge_by_time(loggers: Sequence[Iterable[Recording]]) -> Iterator[Frame]:
    """Join several loggers' recordings by time, into one run of frames."""
    return joined([chain.from_iterable(concatenate(logger)) for logger in loggers])
