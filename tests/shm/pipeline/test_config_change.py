"""Which changes of the config have all history assessed again, and sent to InfluxDB again."""

import shutil
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import pytest

import shm
from shm.config import schema
from shm.config.resolve import resolve
from shm.pipeline.monitor import Monitor
from shm.store import alerts, facts, influx_outbox
from shm.store.database import writing
from tests.support.bridges import setup_of
from tests.support.ledgers import add_trains, mixed_trains
from tests.support.servers import REPOSITORY

TRAINS = 150
CONFIG = {
    "bridge": {"id": "span", "opened": 1925, "trains_per_day": 30},
    "signal": {"recording": "triggered"},
    "reliability": {"window_days": 4},
    "alerts": {"within_days": 2},
    "sensors": [{"id": "A"}, {"id": "B"}],
    "influx": {"url": "http://127.0.0.1:1"},
}
MOVING_FIGURES = {
    "bridge": {"opened": 1950, "traffic_growth": 0.01, "trains_per_day": 20, "future_growth": 0.02},
    "signal": {"modulus_gpa": 210, "recording": "continuous", "outage_hours": 12},
    "sensors": {
        "id": "C",
        "stress_factor": 2,
        "resistance": "riveted-mle",
        "category": "EN 71",
        "was": "Z",
        "reference": [2024, 2025],
    },
    "reliability": {"target": 3, "window_days": 3, "gate_mpa": 3, "reference": [2024, 2025]},
    "alerts": {"within_days": 1.5},
}
MOVING_NONE = {
    "bridge": {"timezone": "Europe/Berlin"},
    "signal": {
        **{"unit": "MPa", "rate_hz": 50, "date_order": "day-first", "idle_s": 1},
        **{"trigger_ue": 9, "min_swing_ue": 9, "padding_s": 9, "hold_s": 9, "max_stop_minutes": 9},
        **{"notch_hz": [16.7], "lowpass_hz": 9},
    },
    "sensors": {"column": "x", "track": 2, "virtual": True},
    "reliability": {"horizon_years": 300, "residue": "half"},
    "alerts": {
        **{"drop": 0.5, "years_left": 50, "range_factor": 2, "silent_minutes": 5},
        **{"outbox_minutes": 5, "webhook": "http://127.0.0.1:1", "apprise": ["json://127.0.0.1:1"]},
    },
}


def changes(tables):
    return [(table, key, value) for table, keys in tables.items() for key, value in keys.items()]


def with_key(table, key, value):
    config = deepcopy(CONFIG)
    (config[table][0] if table == "sensors" else config[table])[key] = value
    return setup_of("state", **config)


def commit(setup, from_scratch=False):
    """Gives how many passages were queued for InfluxDB, and the stored assessments."""
    with writing(setup.state) as db:
        db.executescript("DELETE FROM outbox; DELETE FROM purges")
        if from_scratch:
            db.put(facts.ASSESSED_SETUP, None)
        Monitor(db, setup).commit()
        tables = (f"SELECT * FROM {table} ORDER BY 1, 2" for table in ("histories", "last_figures"))
        return influx_outbox.size(db), [db.execute(query).fetchall() for query in tables]


def open_rules():
    with writing(Path("state")) as db:
        return [(alert.rule, alert.sensor) for alert in alerts.still_open(db)]


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    state = tmp_path_factory.mktemp("history") / "state"
    add_trains(setup_of(state, **CONFIG), mixed_trains(["A", "B"], TRAINS / 30))
    return state


@pytest.fixture(autouse=True)
def _a_copy_of_the_history(history, _in_a_folder_of_its_own):
    shutil.copytree(history, "state")


def test_every_key_of_the_tables_that_bear_on_results_is_tried():
    tables = schema.Bridge, schema.Signal, schema.Sensor, schema.Reliability, schema.Alerts
    for name, table in zip(MOVING_FIGURES, tables, strict=True):
        # Another bridge's id is refused.
        assert {"id", *MOVING_FIGURES[name], *MOVING_NONE[name]} == {"id", *table.model_fields}


@pytest.mark.parametrize(("table", "key", "value"), changes(MOVING_FIGURES))
def test_a_key_that_moves_a_figure_has_all_history_assessed_again_once(table, key, value):
    setup = with_key(table, key, value)
    queued, assessed = commit(setup)
    assert queued == TRAINS
    assert commit(setup) == (0, assessed)
    assert commit(setup, from_scratch=True) == (TRAINS, assessed)


@pytest.mark.parametrize(("table", "key", "value"), changes(MOVING_NONE))
def test_any_other_key_has_nothing_assessed_or_sent_and_rightly_so(table, key, value):
    setup = with_key(table, key, value)
    queued, assessed = commit(setup)
    assert queued == 0
    assert commit(setup, from_scratch=True) == (TRAINS, assessed)


def test_the_order_of_the_sensors_moves_nothing():
    assert commit(setup_of("state", **CONFIG | {"sensors": CONFIG["sensors"][::-1]}))[0] == 0


def test_a_new_alert_limit_fires_and_resolves_at_once_with_nothing_sent():
    years = shm.status(state="state")["sensors"]["A"]["years_to_target"]
    for limit, expected in (
        (1.01 * years, [("years_left", "A")]),
        (0.99 * years, [("reassessed", None)]),
    ):
        assert commit(with_key("alerts", "years_left", limit))[0] == 0
        assert open_rules() == expected


def test_a_change_that_was_not_committed_is_still_due():
    setup = with_key("bridge", "opened", 1950)
    with writing(setup.state) as db:
        Monitor(db, setup)
        db.commit()
    assert commit(setup)[0] == TRAINS


@pytest.mark.parametrize(("key", "again"), [("years_left", False), ("within_days", True)])
def test_a_released_ledger_that_meets_a_changed_config_at_its_upgrade(key, again):
    shutil.unpack_archive(REPOSITORY / "tests/stored/1/killed.zip", "released")
    setup = resolve({"config": "released/bridge.toml"})
    rules = setup.config.rules.model_copy(update={key: 0.9 * getattr(setup.config.rules, key)})
    setup = replace(setup, config=setup.config.model_copy(update={"alerts": rules}))
    assert (commit(setup)[0] > 0) == again
