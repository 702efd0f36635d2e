"""A passage in memory to β, beside a plain script: 20 simulated gauges, 5 of them virtual."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from benchmarks.measure import best_cpu_s, machine, verdict
from benchmarks.plain import PlainScript
from ingest.passage import Passage
from ingest.segment import GaugeLayout, Segmenter, SegmenterSettings
from ingest.segment.finalize import finalize
from ingest.segment.open_passage import OpenPassage
from reliability.accumulation import Elapsed, SensorPassages
from reliability.history import History
from reliability.resistance import failure_probability
from reliability.spectrum import PassageDamage, PassageDamages
from reliability.timeline import Timeline
from reliability.traffic import DAY_S, YEAR_S, Traffic
from shm.pipeline.analysis import classify_and_estimate, count_passage, sum_ue3
from shm.pipeline.calibration import calibration_data_of
from shm.simulation import GAUGES, HIDDEN, TRACKS, Simulation
from tests.support.trials import PERMANENT, SENSORS, SETUP, segment

TARGET = 10.0
RATES_HZ = 100.0, 250.0  # the simulator's own, and that of the truss records
PASSAGES, CAMPAIGN = 40, 120
TRAINS_PER_DAY, WINDOW_DAYS, AGE_YEARS, GROWTH, TARGET_BETA = 30, 60, 100.0, 0.01, 2.0
HEADWAY_S = DAY_S / TRAINS_PER_DAY


class Ours:
    """The service's own steps, without its store."""

    def __init__(self, campaign: list[Passage]) -> None:
        self.model = calibration_data_of(campaign, SENSORS).fit(
            HIDDEN, "kmeans", "weighted", sum_ue3
        )
        traffic = Traffic(TRAINS_PER_DAY, GROWTH, WINDOW_DAYS, future_growth=GROWTH)
        timeline = Timeline(traffic, opened_s=WINDOW_DAYS * DAY_S - AGE_YEARS * YEAR_S)
        details = (replace(SETUP.basis.detail(sensor.id), timeline=timeline) for sensor in SENSORS)
        self.histories = [History.of(detail) for detail in details]

    def add(self, loads: list[PassageDamage]) -> None:
        zero = np.zeros(1)
        elapsed, end_s = Elapsed(zero + HEADWAY_S, zero, zero), zero + HEADWAY_S
        end_s += self.histories[0].totals.time_s
        for place, load in enumerate(loads):
            damage = PassageDamages(*np.array(astuple(load))[:, None])
            passage = SensorPassages(end_s, end_s, elapsed, zero, damage, zero, zero == 0)
            self.histories[place] = self.histories[place].extended(passage)

    def loads(self, passage: Passage) -> list[PassageDamage]:
        sensing = classify_and_estimate(passage, SETUP.basis, SENSORS, self.model)
        results = count_passage(passage, SETUP, SENSORS, sensing, "repeat")
        return [
            results[sensor.id].spectrum.to_damage(SETUP.properties(sensor)) for sensor in SENSORS
        ]

    def take(self, open_passage: OpenPassage) -> list[tuple[float, ...]]:
        found = []
        self.add(self.loads(finalize(open_passage, open_passage.blocks, whole=True)))
        for history in self.histories:
            forecast = history.assess().forecast
            betas = forecast.beta(), forecast.beta_miner()
            years = forecast.years_to_target(TARGET_BETA)
            found.append((*betas, failure_probability(min(betas)), years))
        return found


def open_passages(rate_hz: float) -> Iterator[OpenPassage]:
    """Each train's rows, as the segmenter holds them when it has gone by."""
    segmenter = Segmenter(
        GaugeLayout(rate_hz, PERMANENT, TRACKS[:15], (True,) * 15, SegmenterSettings())
    )
    trains = Simulation(PASSAGES, 1, rate_hz, trains_per_day=300, continuous=True, hidden=HIDDEN)
    for record in trains.records():
        segmenter.feed(record.frame)
        if record.runs and (open_passage := segmenter.open_passage) is not None:
            held = OpenPassage(
                open_passage.layout, open_passage.baseline, open_passage.blocks, open_passage.usable
            )
            held.lead_blocks = open_passage.lead_blocks
            yield held


def compare(rate_hz: float) -> None:
    campaign = list(segment(Simulation(CAMPAIGN, rate_hz=rate_hz).frames()))
    ours = Ours(campaign)
    campaign_ue = [passage.strain_ue for passage in campaign]
    plain = PlainScript(campaign_ue, TRACKS[:15], TRAINS_PER_DAY, AGE_YEARS, GROWTH, TARGET_BETA)
    # Both start with the same full window.
    window = [ours.loads(passage) for passage in campaign]
    window *= TRAINS_PER_DAY * WINDOW_DAYS // CAMPAIGN
    for loads in window:
        ours.add(loads)
    plain.cycles = np.array([[load.cycles for load in loads] for loads in window])
    plain.damages = np.array([[load.damage for load in loads] for loads in window])

    held = list(open_passages(rate_hz))
    raws_ue = [np.concatenate([block.rows_ue for block in each.blocks]) for each in held]
    # Each passage is timed apart, so that one interruption does not spoil a whole run.
    works = {f"ours {n}": partial(ours.take, open_passage) for n, open_passage in enumerate(held)}
    works |= {f"plain {n}": partial(plain.take, raw_ue) for n, raw_ue in enumerate(raws_ue)}
    ours_found, plain_found = np.split(np.array([work() for work in works.values()]), 2)
    apart = np.abs(ours_found - plain_found)[..., :2].max()
    ours_ms, plain_ms = 1e3 * np.reshape([*best_cpu_s(works, runs=9).values()], (2, -1)).mean(
        axis=1
    )
    print(f"{rate_hz:g} Hz, {np.mean([len(each) for each in raws_ue]):,.0f} rows a passage")
    print(f"  bridge-shm    {ours_ms:5.1f} ms")
    print(f"  plain script  {plain_ms:5.1f} ms, with every β within {apart:.3f} of ours")
    print(f"  ours is {verdict(plain_ms / ours_ms, TARGET)}")


def main() -> None:
    print(f"A passage in memory to β, in CPU time on {machine()}")
    print(
        f"{len(GAUGES)} simulated gauges, {len(HIDDEN)} of them virtual, "
        f"with {TRAINS_PER_DAY * WINDOW_DAYS:,} passages in the window"
    )
    for rate_hz in RATES_HZ:
        compare(rate_hz)


if __name__ == "__main__":
    main()
