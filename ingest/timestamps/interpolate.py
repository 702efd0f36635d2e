"""Interpolating even times for rows whose timestamps are coarser than the sample step."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame, IntArray
from ingest.timestamps.sample_rate import RateEstimate, adjacent_ticks, timestamp_runs


def interpolate_times(
    times_ns: IntArray, estimate: RateEstimate, before_ns: int | None = None
) -> IntArray:
    """Spread the rows that share a timestamp evenly over its tick.

    `before_ns` is the timestamp before these.
    """
    tick_ns, step_ns = estimate.tick_ns, NS_PER_S / estimate.rate_hz
    if tick_ns is None:
        return times_ns
    starts, counts = timestamp_runs(times_ns)
    stamps_ns = times_ns[starts]
    first_ns = stamps_ns[0] if before_ns is None else before_ns
    apart_ns = np.diff(stamps_ns, prepend=first_ns, append=stamps_ns[-1])
    joined = adjacent_ticks(apart_ns, tick_ns)
    follows, is_followed = joined[:-1], joined[1:]
    widths_ns = np.where(is_followed, apart_ns[1:], tick_ns)
    expected = widths_ns / step_ns
    full = follows & is_followed & (counts >= np.minimum(0.9 * expected, expected - 1.5))
    spacings_ns = np.where(full, widths_ns / counts, np.minimum(step_ns, widths_ns / counts))
    # A record that starts partway through a tick fills the end of it.
    leads_ns = np.where(is_followed & ~follows, widths_ns - counts * spacings_ns, 0.0)
    places = np.arange(len(times_ns)) - np.repeat(starts, counts)
    offsets_ns = np.repeat(leads_ns, counts) + places * np.repeat(spacings_ns, counts)
    interpolated_ns: IntArray = times_ns + np.rint(offsets_ns).astype(np.int64)
    return interpolated_ns


def interpolate_frames(
    frames: Iterable[Frame], estimate: RateEstimate, place: str
) -> Iterator[Frame]:
    """Yield the frames with interpolated times.

    A timestamp's rows are held back until the next timestamp is seen.
    """
    if estimate.tick_ns is None:
        yield from frames
        return
    most_rows = 100 + 3 * estimate.rate_hz * estimate.tick_ns / NS_PER_S
    held: Frame | None = None
    before_ns: int | None = None
    for frame in frames:
        joined = frame if held is None else _joined(held, frame)
        starts, counts = timestamp_runs(joined.times_ns)
        if counts.max() > most_rows:
            raise IngestError(
                f"{place}: the time stands still for over {most_rows:.0f} rows. "
                "Check the logger's clock, or remove the column and pass --rate."
            )
        last = int(starts[-1])
        held = joined.rows(slice(last, None))
        if last:
            times_ns = interpolate_times(joined.times_ns, estimate, before_ns)
            before_ns = int(joined.times_ns[last - 1])
            yield replace(joined, times_ns=times_ns).rows(slice(last))
    if held is not None:
        yield replace(held, times_ns=interpolate_times(held.times_ns, estimate, before_ns))


def _joined(first: Frame, second: Frame) -> Frame:
    return replace(
        first,
        times_ns=np.concatenate([first.times_ns, second.times_ns]),
        strain_ue=np.concatenate([first.strain_ue, second.strain_ue]),
    )
