"""How the config's events bear on a passage's strain, and on a model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from enum import Enum

import numpy as np

from estimators.campaign import Campaign
from ingest.frame import NS_PER_S, FloatArray, IntArray
from ingest.health import Health
from ingest.passage import Passage
from shm.config.basis import AssessmentBasis
from shm.store.corrections import Corrections
from shm.util.text import listed
from shm.util.times import DAY_NS

# The times of files with no clock count from zero.
_UNDATED_BEFORE_NS = 365 * DAY_NS


class Doubt(Enum):
    """Why the config's events leave an estimate untrusted, in the words of a note."""

    INPUTS = (
        "A gain or an exclusion has changed since the estimates were made, and their strain is no "
        "longer kept."
    )
    CALIBRATION = (
        "The model learned from readings that [[events]] have since excluded, or corrected for a "
        "part of the calibration. Run `shm calibrate` again."
    )
    STRENGTHENED = (
        "The structure was strengthened between the calibration and these passages. Run "
        "`shm calibrate` on data from their side of that date."
    )
    NO_MODEL = (
        "The model that made the estimates cannot be read, so nothing shows whether [[events]] "
        "bear on them."
    )


def notes_on_doubts(doubts: Mapping[str, Doubt]) -> list[str]:
    """Return a note for each reason, which names its sensors."""
    return [
        f"Not trusted: {listed([n for n in doubts if doubts[n] is doubt])}. {doubt.value}"
        for doubt in dict.fromkeys(doubts.values())
    ]


def gains_of(basis: AssessmentBasis, sensors: Sequence[str], spans_ns: IntArray) -> FloatArray:
    """Return (passages, sensors): what each reading is multiplied by, or 0 if it is excluded."""
    gains = np.ones((len(spans_ns), len(sensors)))
    starts_s, ends_s = spans_ns.T / NS_PER_S
    for column, sensor in enumerate(sensors):
        timeline = basis.detail(sensor).timeline
        if timeline.gains or timeline.exclusions:
            gains[:, column] = timeline.gain_at(starts_s) * ~timeline.excludes(starts_s, ends_s)
    return gains


def gains_in(
    basis: AssessmentBasis, sensors: Sequence[str], start_ns: int, end_ns: int
) -> list[float]:
    """Return what each sensor's readings in one passage are multiplied by; 0 if excluded."""
    gains: list[float] = gains_of(basis, sensors, np.array([[start_ns, end_ns]]))[0].tolist()
    return gains


def with_present_ids(passage: Passage, basis: AssessmentBasis) -> Passage:
    channels = basis.present_ids(passage.channels)
    return passage if channels == passage.channels else replace(passage, channels=channels)


def corrected_passage(passage: Passage, basis: AssessmentBasis) -> Passage:
    """Return a passage under the present ids, with the gains, and with excluded gauges missing."""
    passage = with_present_ids(passage, basis)
    gains = gains_in(basis, passage.channels, passage.start_ns, passage.end_ns)
    if all(gain == 1 for gain in gains):
        return passage
    return replace(
        passage,
        strain_ue=passage.strain_ue * np.where(gains, gains, np.nan),
        baseline_ue=passage.baseline_ue * np.where(gains, gains, np.nan),
        health=tuple(
            health if gain else Health.MISSING
            for health, gain in zip(passage.health, gains, strict=True)
        ),
    )


class ModelCorrections:
    """A model's gauges as the config now has them: their ids, their scales, and where it holds.

    A gain that came after a calibration and covers all of it only changes a gauge's scale. The
    model gets its readings in the scale that it learned, and its estimates are scaled back.
    """

    def __init__(self, campaign: Campaign, basis: AssessmentBasis) -> None:
        self.campaign, self._basis = campaign, basis
        self.gauges = basis.present_ids(campaign.gauges)
        """The present id of each of the model's gauges."""
        self.id_of = dict(zip(campaign.gauges, self.gauges, strict=True))
        self.permanent = self.gauges[: len(campaign.permanent)]
        ratios = gains_of(basis, self.gauges, campaign.spans_ns)
        if campaign.gains is not None:
            ratios /= campaign.gains
        alike = (ratios[0] > 0) & (np.ptp(ratios, axis=0) <= 1e-9 * ratios[0])
        if campaign.spans_ns[0, 0] < _UNDATED_BEFORE_NS:
            alike &= [not basis.detail(gauge).timeline.gains for gauge in self.gauges]
        self.scales: FloatArray = np.where(alike, ratios[0], 1.0)
        """For each gauge, a corrected reading over what the model would have learned from."""
        self._mislearned = [g for g, same in zip(self.gauges, alike, strict=True) if not same]

    def inputs_ue(self, corrected: Passage, working: Collection[str]) -> FloatArray:
        """Return the permanent gauges' strain as the model takes it; NaN if not `working`."""
        strain_ue = corrected.columns([n if n in working else "" for n in self.permanent])
        strain_ue /= self.scales[: len(self.permanent)]
        return strain_ue

    def corrections(self, start_ns: int, end_ns: int) -> Corrections:
        """Return the corrections with which a passage at this time is to be estimated."""
        gains = gains_in(self._basis, self.permanent, start_ns, end_ns)
        inputs = (gains / self.scales[: len(gains)]).tolist()
        return Corrections(
            _other_than_one(self.campaign.permanent, inputs),
            _other_than_one(self.campaign.gauges, self.scales.tolist()),
        )

    def doubts(self, start_ns: int) -> dict[str, Doubt]:
        """Return the sensors that the model cannot be trusted to estimate at this time, and why."""
        times_s = np.r_[self.campaign.spans_ns[:, 0], start_ns] / NS_PER_S
        first_s, last_s = times_s.min(), times_s.max()
        own = {
            gauge: Doubt.STRENGTHENED
            for gauge in self.gauges
            for each in self._basis.detail(gauge).timeline.strengthenings
            if first_s < each.from_s <= last_s
        } | dict.fromkeys(self._mislearned, Doubt.CALIBRATION)
        of_an_input = next((own[gauge] for gauge in self.permanent if gauge in own), None)
        return own if of_an_input is None else dict.fromkeys(self.gauges, of_an_input)


def _other_than_one(names: Sequence[str], factors: Sequence[float]) -> dict[str, float]:
    # Rounded, so that a factor is the same by whichever products it was reached.
    rounded = (float(f"{factor:.10g}") for factor in factors)
    return {name: factor for name, factor in zip(names, rounded, strict=True) if factor != 1}
