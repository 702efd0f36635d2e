"""The filters that `notch_hz` and `lowpass_hz` ask for. They are run on each whole passage."""

import numpy as np

from ingest.cycles import sum_ue3
from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.hum import tones_in
from ingest.segment.settings import GaugeLayout
from ingest.tones import LEAST_TONE_HZ, Grid, alias_hz, lowpassed, notched

_HARMONICS = (2, 3, 5)
_SAME_TONE_HZ = 0.5
_REST_S = 2.0
# Rounding and noise alone move a passage's damage by about this much.
_LEAST_LOSS = 0.005


def filtered_with_loss(
    times_ns: IntArray, strain_ue: FloatArray, layout: GaugeLayout, sampled: BoolArray | None = None
) -> tuple[FloatArray, FloatArray | None]:
    """Return (rows, gauges) behind the filters, and what the lowpass took from each gauge.

    That is a share of its Σ n·S³, beyond noise and hum. It is None with no filter. Rows that are
    not `sampled` come in pairs, the extremes of a collapsed block, and become their middle.
    """
    rate_hz, corner_hz = layout.rate_hz, layout.settings.lowpass_hz
    # A lowpass above half the rate has nothing to stop.
    corner_hz = corner_hz if corner_hz is not None and corner_hz < rate_hz / 2 else None
    if not layout.settings.notch_hz and corner_hz is None:
        return strain_ue, None
    grid, loss = Grid.of(times_ns, rate_hz), np.zeros(strain_ue.shape[1])
    strain_ue = strain_ue.copy(order="F")
    if sampled is not None and sampled.any() and not sampled.all():
        # A filter would take a tone from extremes that have none, and so add it.
        pairs_ue = strain_ue[~sampled].reshape(-1, 2, strain_ue.shape[1])
        strain_ue[~sampled] = pairs_ue.mean(axis=1).repeat(2, axis=0)
        strain_ue[sampled], lost = filtered_with_loss(times_ns[sampled], strain_ue[sampled], layout)
        return strain_ue, lost
    working = np.flatnonzero(~np.isnan(strain_ue).any(axis=0))
    for first in range(0, len(working), grid.gauges_at_once):
        some = working[first : first + grid.gauges_at_once]
        gauges_ue = _notched(grid, strain_ue.T[some], layout.settings.notch_hz)
        if corner_hz is not None:
            before_ue, gauges_ue = gauges_ue, lowpassed(grid, gauges_ue, corner_hz)
            loss[some] = _lowpass_loss(grid, before_ue, gauges_ue, corner_hz)
        strain_ue[:, some] = gauges_ue.T
    return strain_ue, np.where(loss > _LEAST_LOSS, loss, 0.0)


def _notched(grid: Grid, gauges_ue: FloatArray, notch_hz: tuple[float, ...]) -> FloatArray:
    """Return (gauges, rows) without these tones, and without their harmonics where those hum."""
    for tone_hz in dict.fromkeys(alias_hz(hz, grid.rate_hz) for hz in notch_hz):
        if tone_hz >= LEAST_TONE_HZ:
            gauges_ue = notched(grid, gauges_ue, tone_hz)
    harmonics_hz = [alias_hz(n * hz, grid.rate_hz) for hz in notch_hz for n in _HARMONICS]
    while harmonics_hz:
        found_hz = [tone.frequency_hz for tone in tones_in(grid, gauges_ue, mains_known=True)]
        humming = [h for h in harmonics_hz if any(abs(h - hz) < _SAME_TONE_HZ for hz in found_hz)]
        if not humming:
            break
        gauges_ue = notched(grid, gauges_ue, max(humming[0], LEAST_TONE_HZ))
        harmonics_hz = [hz for hz in harmonics_hz if abs(hz - humming[0]) > _SAME_TONE_HZ]
    return gauges_ue


def _lowpass_loss(
    grid: Grid, before_ue: FloatArray, after_ue: FloatArray, corner_hz: float
) -> FloatArray:
    """Return the share of each gauge's damage that the lowpass took, beyond hum and noise."""
    if tones_hz := {tone.frequency_hz for tone in tones_in(grid, before_ue)}:
        for tone_hz in sorted(tones_hz):
            before_ue = notched(grid, before_ue, tone_hz)
        after_ue = lowpassed(grid, before_ue, corner_hz)
    # What it took from the quieter end is noise, which is put back all along for the comparison.
    rows = round(_REST_S * grid.rate_hz)
    loss = []
    for before, after in zip(before_ue, after_ue, strict=True):
        noise_ue = min((before - after)[:rows], (before - after)[-rows:], key=np.std)
        whole_ue3 = sum_ue3(before)
        loss.append(
            1 - sum_ue3(after + np.resize(noise_ue, len(after))) / whole_ue3 if whole_ue3 else 0
        )
    return np.array(loss)
