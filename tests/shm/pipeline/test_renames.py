"""`was` continues a sensor's history, as though it had never been renamed."""

import pytest

import shm
from shm.config.resolve import resolve
from tests.support.corrected import (
    LATER,
    assert_alike,
    calibrated,
    configure,
    event,
    fresh,
    note_with,
    take_up,
    true_sum_s3,
    write_trains,
)

NEW_IDS = {"A": "North", "V": "Web"}
RENAMED = {old: {"id": new, "was": old} for old, new in NEW_IDS.items()}


def assert_continued(status, truth):
    assert status["passages"] == truth["passages"]
    for name, sensor in truth["sensors"].items():
        assert_alike(status["sensors"][NEW_IDS.get(name, name)], sensor, rel=1e-6)
    assert not [note for note in status["notes"] if "state also knows" in note or "has was" in note]


@pytest.fixture
def truth():
    configure()
    calibrated()
    return fresh()


@pytest.mark.parametrize("headed", [None, NEW_IDS], ids=["old columns", "new columns"])
def test_the_figures_the_model_and_the_export_go_on(truth, headed):
    first = shm.analyze(write_trains("first.csv", LATER[:4]))
    configure(sensors=RENAMED)
    assert_continued(shm.status(), first)
    assert_continued(shm.analyze(write_trains("later.csv", LATER[4:], headed=headed)), truth)
    sums = [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == "North"]
    assert sums == pytest.approx([true_sum_s3("A", [number]) for number in LATER], rel=1e-3)
    assert shm.validate()["sensors"]["Web"]["passages"] == 8


def test_a_file_imported_again_under_the_new_ids_counts_once(truth):
    shm.analyze(write_trains("first.csv", LATER))
    configure(sensors=RENAMED)
    status = shm.analyze(write_trains("again.csv", LATER, headed=NEW_IDS))
    assert_continued(status, truth)
    assert status["repeated_samples"] == truth["samples"]


def test_a_train_that_is_on_the_bridge_during_the_rename_is_one_passage(truth):
    within = 3 * 240 + 120
    assert shm.analyze(write_trains("first.csv", LATER, rows=slice(within)))["incomplete_passages"]
    configure(sensors=RENAMED)
    status = shm.analyze(write_trains("later.csv", LATER, headed=NEW_IDS, rows=slice(within, None)))
    assert_continued(status, truth)
    assert not status["incomplete_passages"]


def test_late_data_joins_what_came_under_the_old_ids(truth):
    gap = 3 * 240 + 100, 3 * 240 + 140
    parts = slice(gap[0]), slice(gap[1], None)
    shm.analyze([write_trains(f"{n}.csv", LATER, rows=rows) for n, rows in enumerate(parts)])
    configure(sensors=RENAMED)
    write_trains("later.csv", LATER, headed=NEW_IDS, rows=slice(*gap))
    assert_continued(take_up(), truth)


def test_an_open_alert_stays_open_under_the_new_id():
    def open_alerts(status):
        return [(each["rule"], each["sensor"], each["since"]) for each in status["alerts"]]

    loaded = {"stress_factor": 20}
    configure(sensors={"A": loaded})
    calibrated()
    before = open_alerts(shm.analyze(write_trains("first.csv", LATER[:4])))
    assert "A" in [sensor for _, sensor, _ in before]
    configure(sensors={"A": loaded | RENAMED["A"]})
    write_trains("later.csv", LATER[4:])
    assert open_alerts(take_up()) == [(rule, NEW_IDS.get(n, n), at) for rule, n, at in before]


def test_an_event_may_name_a_sensor_by_either_id(truth):
    for name in ("A", "North"):
        configure(event("gain", LATER, [name], 0.5), sensors=RENAMED)
        write_trains("later.csv", LATER, {"A": 2})
        calibrated()
        assert_alike(take_up()["sensors"]["Web"], truth["sensors"]["V"])


def test_influxdb_has_the_whole_history_under_the_new_id_alone(influx):
    configure(influx={"url": influx.url})
    calibrated()
    shm.analyze(write_trains("first.csv", LATER[:4]))
    configure(sensors=RENAMED, influx={"url": influx.url})
    shm.analyze(write_trains("later.csv", LATER[4:]))
    for measurement in ("passage", "reliability"):
        sensors = [row["sensor"] for row in influx.rows(f"SELECT * FROM {measurement}")]
        assert sorted(sensors) == sorted([*"BCDE", "North", "Web"] * 8)


def test_the_pages_and_the_report_show_the_new_ids(visit):
    configure()
    calibrated()
    shm.analyze(write_trains("later.csv", LATER))
    configure(sensors=RENAMED)
    client = visit(resolve({}), day=28)
    for path in ("/", "/sensor?id=North", "/sensor?id=Web", "/passage?id=1", "/estimates"):
        page = client.get(path)
        assert (page.status_code, "Web" in page.text or "North" in page.text) == (200, True), path
    assert len(client.get("/api/sensor?id=North").json()["trains"]) == 8
    traces = client.get("/api/passage?id=1").json()["traces"]
    assert {"North", "Web"} <= {trace["sensor"] for trace in traces}


def test_a_rename_without_was_gets_a_note_that_says_what_to_write(truth):
    shm.analyze(write_trains("first.csv", LATER[:4]))
    configure(sensors={"A": {"id": "North"}})
    assert 'was = "A"' in note_with(shm.status(), "The state also knows A")
    status = shm.analyze(write_trains("later.csv", LATER[4:], headed={"A": "North"}))
    assert status["sensors"]["North"]["passages"] == 4
    assert note_with(status, "The state also knows A")
    configure(sensors={"A": RENAMED["A"]})
    assert_alike(take_up()["sensors"]["North"], truth["sensors"]["A"])
    configure(sensors={"A": {"id": "North", "was": "a1"}})
    assert "Check the spelling" in note_with(shm.status(), 'North has was = "a1"')
