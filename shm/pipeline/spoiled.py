"""The gauges that work, but whose reading of one passage is not the train's alone."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ingest.disturbance import DisturbanceKind
from ingest.frame import FloatArray
from ingest.passage import Passage
from ingest.repair.trace import runs
from shm.store.findings import Findings

_MOST_HUM_SHARE = 0.03
# A straight line over so few samples, or so short a time, is close to what was there.
_HARMLESS_GAP_ROWS, _HARMLESS_GAP_S = 2, 0.01


def spoiled_gauges(passage: Passage, own_scale: bool = False) -> set[str]:
    """Return the gauges with hum, a filled gap or a disturbance that matters."""
    # What is left of a glitch is a filled gap.
    spoiled = {d.channel for d in passage.disturbances if d.kind is not DisturbanceKind.GLITCH}
    spoiled |= humming_gauges(passage, own_scale)
    if passage.filled is not None:
        most_rows = max(_HARMLESS_GAP_ROWS, _HARMLESS_GAP_S * passage.rate_hz)
        for column in np.flatnonzero(passage.filled.any(axis=0)).tolist():
            first, past = runs(passage.filled[:, column])
            if (past - first).max() > most_rows:
                spoiled.add(passage.channels[column])
    return spoiled


def humming_gauges(passage: Passage, own_scale: bool = False) -> set[str]:
    """Return the gauges with hum that matters.

    It is judged against the passage's largest range, as it bears on damage; with `own_scale`
    against the gauge's own, as it bears on that gauge's apparent gain.
    """
    if not passage.hum:
        return set()
    ranges_ue = np.nan_to_num(np.ptp(passage.strain_ue, axis=0))
    scales_ue = ranges_ue if own_scale else np.full_like(ranges_ue, ranges_ue.max())
    most_ue = dict(zip(passage.channels, _MOST_HUM_SHARE * scales_ue, strict=True))
    return {hum.channel for hum in passage.hum if hum.amplitude_ue > most_ue.get(hum.channel, 0)}


def with_faults_of_inputs(
    faults: Mapping[str, Findings],
    passage: Passage,
    inputs: Collection[str],
    estimates_ue: Mapping[str, FloatArray],
) -> dict[str, Findings]:
    """Give each estimate the hum, gaps and doubtful ranges of the input that it follows most."""
    found, names = dict(faults), [name for name in inputs if name in passage.channels]
    if not estimates_ue or faults.keys().isdisjoint(names):
        return found
    inputs_ue = passage.columns(names)
    inputs_ue /= np.linalg.norm(inputs_ue, axis=0).clip(min=1e-30)
    for sensor, estimate_ue in estimates_ue.items():
        theirs = faults.get(names[int(np.abs(estimate_ue @ inputs_ue).argmax())], Findings())
        own = faults.get(sensor, Findings())
        doubtful = (mark for mark in theirs.marks if mark.kind is DisturbanceKind.DOUBTFUL)
        merged = replace(
            own,
            seen_share=min(own.seen_share, theirs.seen_share),
            hum_hz=theirs.hum_hz,
            hum_ue=theirs.hum_ue,
            marks=(*own.marks, *doubtful),
        )
        if merged != own:
            found[sensor] = merged
    return found
