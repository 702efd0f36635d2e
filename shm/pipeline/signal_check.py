"""What was wrong with each sensor's signal in one passage."""

from collections.abc import Mapping

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, FloatArray
from ingest.health import Health
from ingest.passage import Passage
from ingest.sampling import sampling_loss
from reliability.making_good import seen_share
from shm.store.findings import Findings, Mark

_NOTHING = Findings()
_MOST_FILTER_LOSS = 0.9


def findings_in(passage: Passage, counted_ue: Mapping[str, FloatArray]) -> dict[str, Findings]:
    """Return the findings of the sensors that have any, given the strain that each counted.

    In an incomplete passage all have, which tells it from one that an earlier version stored.
    """
    hum, losses = {each.channel: each for each in passage.hum}, _losses(passage, counted_ue)
    lacking_rows, found = _lacking_rows(passage), {}
    for sensor in dict.fromkeys([*counted_ue, *(each.channel for each in passage.disturbances)]):
        marks = [each for each in passage.disturbances if each.channel == sensor]
        findings = Findings(
            cut=passage.cut_start or passage.cut_end,
            seen_share=_seen_share(passage, sensor, counted_ue.get(sensor), lacking_rows),
            sampling_loss=losses.get(sensor, 0.0),
            hum_hz=hum[sensor].frequency_hz if sensor in hum else None,
            hum_ue=hum[sensor].amplitude_ue if sensor in hum else 0.0,
            marks=tuple(Mark(d.kind, d.start_ns, d.end_ns, d.size_ue) for d in marks),
            filter_loss=_filter_loss(passage, sensor) if sensor in counted_ue else 0.0,
        )
        if passage.incomplete or findings != _NOTHING:
            found[sensor] = findings
    return found


def _losses(passage: Passage, counted_ue: Mapping[str, FloatArray]) -> dict[str, float]:
    if passage.thinned or not counted_ue:
        return {}
    strain_ue = np.array(list(counted_ue.values())).T
    losses = sampling_loss(passage.times_ns, strain_ue, passage.rate_hz, passage.hum)
    return dict(zip(counted_ue, losses.tolist(), strict=True))


def _filter_loss(passage: Passage, sensor: str) -> float:
    """Return what `lowpass_hz` took from a gauge. An estimate loses what the most loaded did."""
    if passage.filter_loss is None:
        return 0.0
    if passage.health_of(sensor) is Health.OK:
        column = passage.channels.index(sensor)
    else:
        column = int(np.nan_to_num(np.ptp(passage.strain_ue, axis=0)).argmax())
    return float(np.clip(np.nan_to_num(passage.filter_loss[column]), 0, _MOST_FILTER_LOSS))


def _lacking_rows(passage: Passage) -> FloatArray | None:
    """Return how many rows are missing before each one; None if it has no gap."""
    if not passage.has_gap:
        return None
    steps = np.diff(passage.times_ns, prepend=passage.start_ns) * passage.rate_hz / NS_PER_S
    gaps = np.where(steps > GAP_SAMPLES, steps - 1, 0.0)
    # Stamps that jitter step forward as far as they step back, and no row is missing.
    missing = steps.sum() - (len(steps) - 1)
    return np.asarray(gaps * np.clip(missing / max(gaps.sum(), 1), 0, 1))


def _seen_share(
    passage: Passage, sensor: str, strain_ue: FloatArray | None, lacking_rows: FloatArray | None
) -> float:
    if strain_ue is None or passage.thinned:
        return 1.0
    if passage.filled is not None and sensor in passage.channels:
        seen = np.flatnonzero(~passage.filled[:, passage.channels.index(sensor)])
        if 0 < len(seen) < len(strain_ue):
            rows_before = seen + (0 if lacking_rows is None else lacking_rows.cumsum()[seen])
            strain_ue, lacking_rows = strain_ue[seen], np.diff(rows_before, prepend=-1.0) - 1
    return 1.0 if lacking_rows is None else seen_share(strain_ue, lacking_rows, passage.rate_hz)
