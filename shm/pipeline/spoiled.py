"""The gauges that work, but whose reading of one passage is not the train's alone."""

import numpy as np

from ingest.disturbance import DisturbanceKind
from ingest.passage import Passage

_MOST_HUM_SHARE = 0.03
# A straight line over so few samples, or so short a time, is close to what was there.
_HARMLESS_GAP_ROWS, _HARMLESS_GAP_S = 2, 0.01


def spoiled_gauges(passage: Passage, own_scale: bool = False) -> set[str]:
    """Return the gauges with hum, a filled gap or a disturbance that matters.

    Hum is judged against the passage's largest range, as it bears on damage; with `own_scale`
    against the gauge's own, as it bears on that gauge's apparent gain.
    """
    # What is left of a glitch is a filled gap.
    spoiled = {d.channel for d in passage.disturbances if d.kind is not DisturbanceKind.GLITCH}
    if passage.hum:
        ranges_ue = np.nan_to_num(np.ptp(passage.strain_ue, axis=0))
        own_ue = dict(zip(passage.channels, ranges_ue.tolist(), strict=True))
        for hum in passage.hum:
            range_ue = own_ue.get(hum.channel, 0) if own_scale else ranges_ue.max()
            if hum.amplitude_ue > _MOST_HUM_SHARE * range_ue:
                spoiled.add(hum.channel)
    if passage.filled is not None:
        most_rows = max(_HARMLESS_GAP_ROWS, _HARMLESS_GAP_S * passage.rate_hz)
        for column in np.flatnonzero(passage.filled.any(axis=0)).tolist():
            edges = np.flatnonzero(np.diff(passage.filled[:, column], prepend=False, append=False))
            if (edges[1::2] - edges[::2]).max() > most_rows:
                spoiled.add(passage.channels[column])
    return spoiled
