"""The list of passages, and one train's strain."""

from collections.abc import Mapping
from typing import Any

from ingest.frame import NS_PER_S
from ingest.health import Health
from ingest.passage import Passage
from reliability.timeline import Timeline
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.analysis import classify_and_estimate
from shm.pipeline.corrections import corrected_passage
from shm.pipeline.finding_figures import finding_figures, finding_words
from shm.pipeline.readings import corrected_results, gain_of, is_excluded
from shm.results.exclusions import common_timeline, lines_to_exclude
from shm.results.views import NotFound
from shm.results.views.passage_faults import as_counted, disturbances, repairs_to
from shm.results.views.traces import seconds_of, trace
from shm.store import facts, marked_passages, models, passages, waveforms
from shm.store.connection import Database
from shm.store.marked_passages import Marked
from shm.store.passages import PassageRecord, SensorResult
from shm.util.times import iso

PAGE_ROWS = 50
_MARKS = ("incomplete", "overlap", "thinned", "unfamiliar")


def passage_list(
    db: Database,
    setup: Setup,
    before: tuple[int, int] | None,
    only: Marked | None = None,
    at: str | None = None,
) -> dict[str, Any]:
    """Return a page of passages, newest first: all, or `only` those so marked `at` a sensor.

    `before` is an end time and an id; the result's `older` is the same for the next page.
    """
    scales = {s.id: setup.properties(s).mpa_per_ue for s in sensors_of(db, setup.config)}
    if at is not None and at not in scales:
        raise NotFound(f"This bridge has no sensor {at}.")
    if only is None:
        found = passages.page_before(db, before, PAGE_ROWS + 1)
    else:
        ids = () if at is None else (at, *setup.basis.detail(at).former_ids)
        found = marked_passages.page_before(db, before, PAGE_ROWS + 1, only, ids)
    common, rows = common_timeline(db, setup), []
    for number, record in found[:PAGE_ROWS]:
        results = _results(db, setup, number, record)
        ranges_mpa = {
            n: r.spectrum.max_range_ue * scales[n] for n, r in results.items() if r.spectrum
        }
        # An excluded reading is the largest only where no other counts.
        sensor = max(
            ranges_mpa, key=lambda n: (not results[n].excluded, ranges_mpa[n]), default=None
        )
        largest = {"sensor": sensor, "max_range_mpa": ranges_mpa.get(sensor or "")}
        rows.append(_passage_fields(number, record, results, common) | largest)
    last = found[PAGE_ROWS - 1] if len(found) > PAGE_ROWS else None
    return {
        "total": db.get(facts.PASSAGES),
        "passages": rows,
        "older": last and f"{last[1].end_ns}_{last[0]}",
    }


def one_passage(db: Database, setup: Setup, number: int) -> dict[str, Any]:
    """Return a passage's results at each sensor, and its strain if that is still kept."""
    record = passages.get(db, number)
    if record is None:
        raise NotFound(f"There is no passage {number}. Later data may have replaced it.")
    results, sensors = _results(db, setup, number, record), {}
    gains = {name: _gain(setup, name, record) for name in results}
    made_good, small = as_counted(db, setup, number, record, results)
    for name, result in results.items():
        damage = result.spectrum and result.spectrum.to_damage(setup.basis.detail(name).properties)
        sensors[name] = {
            **{key: getattr(result, key) for key in ("source", "health", "trusted", "excluded")},
            "gain": gains[name] if result.source == "measured" else 1.0,
            **{
                key: getattr(damage, key, None)
                for key in ("cycles", "s_re_mpa", "max_range_mpa", "sum_s3")
            },
            "made_good": name in made_good,
            "findings": finding_words(result.findings),
            **finding_figures(result.findings),
        }
    strain = waveforms.get(db, number)
    older, newer = passages.neighbours(db, number, record)
    return _passage_fields(number, record, results, common_timeline(db, setup)) | {
        "older": older,
        "newer": newer,
        "small_vehicle": small,
        "sensors": sensors,
        "exclude_toml": lines_to_exclude(db, number, record, sensors),
        "traces": [] if strain is None else _traces(db, setup, strain, record, results),
        "disturbances": disturbances(record, results, gains),
        **repairs_to(setup, strain, gains),
    }


def _results(
    db: Database, setup: Setup, number: int, record: PassageRecord
) -> dict[str, SensorResult]:
    """Return the corrected results of the config's sensors, in its order."""
    results = corrected_results(db, setup.basis, number, record)
    return {s.id: results[s.id] for s in sensors_of(db, setup.config) if s.id in results}


def _gain(setup: Setup, sensor: str, record: PassageRecord) -> float:
    return gain_of(setup.basis.detail(sensor).timeline, record.start_ns)


def _passage_fields(
    number: int, record: PassageRecord, results: Mapping[str, SensorResult], common: Timeline
) -> dict[str, Any]:
    findings: dict[str, list[str]] = {}
    for name, result in results.items():
        for word in finding_words(result.findings):
            findings.setdefault(word, []).append(name)
    return {
        "id": number,
        "start": iso(record.start_ns),
        "seconds": (record.end_ns - record.start_ns) / NS_PER_S,
        "track": record.track,
        "load_class": record.load_class,
        "marks": [m for m in _MARKS if getattr(record, m)]
        + ["unconfirmed"] * (not record.confirmed),
        "findings": findings,
        "model": record.model,
        "excluded": is_excluded(common, record.start_ns, record.end_ns),
        "excluded_sensors": [name for name, result in results.items() if result.excluded],
    }


def _traces(
    db: Database,
    setup: Setup,
    passage: Passage,
    record: PassageRecord,
    results: Mapping[str, SensorResult],
) -> list[dict[str, Any]]:
    """Return the measured and the estimated traces.

    Estimates are not stored, so the model that served the passage makes them again.
    """
    sensors, seconds = sensors_of(db, setup.config), seconds_of(passage)
    stored = {setup.basis.present_id(name): name for name in passage.channels}
    found = [
        (s.id, "measured", passage.columns([stored[s.id]])[:, 0] * _gain(setup, s.id, record))
        for s in sensors
        if s.id in stored and passage.health_of(stored[s.id]) is Health.OK
    ]
    estimated = {name for name, result in results.items() if result.source == "virtual"}
    if estimated and record.model is not None and setup.state is not None:
        suspicion = passages.suspicion_before(db, record.end_ns, record.model)
        corrected = corrected_passage(passage, setup.basis)
        sensing = classify_and_estimate(
            corrected, setup.basis, sensors, models.load(setup.state, record.model), suspicion
        )
        found += [
            (name, "virtual", estimate.strain_ue)
            for name, estimate in sensing.estimates.items()
            if name in estimated
        ]
    return [{"sensor": name, "source": source, **trace(seconds, ue)} for name, source, ue in found]
