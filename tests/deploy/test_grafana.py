"""Every query of the dashboards and the rules, against a real InfluxDB. Grafana is not run."""

import json
import operator
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import yaml

import shm
from shm.config.loader import read_config
from shm.config.schema import Alerts, Influx
from shm.config.setup import Setup
from shm.jobs.simulate import STRESS_FACTOR
from shm.outputs.influx_client import InfluxWriter
from shm.outputs.influx_points import SensorPoint
from shm.pipeline.monitor import Monitor
from shm.results.influx_flush import flush_influx
from shm.results.verdict import HEADLINES
from shm.results.verdict_point import rank_above_ok
from shm.simulation import GAUGES, Simulation
from shm.store.database import writing
from tests.support.bridges import write_config
from tests.support.servers import REPOSITORY, InfluxDB, Mosquitto, eventually

GRAFANA = REPOSITORY / "deploy/grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in GRAFANA.glob("*/json/*.json")}
ALERTING = yaml.safe_load((GRAFANA / "alerting/bridge-shm.yaml").read_text())
RULES = {rule["uid"]: rule for group in ALERTING["groups"] for rule in group["rules"]}
MINUTE_NS, DAY_NS = 60 * 10**9, 86_400 * 10**9


@pytest.fixture
def influx(tmp_path):
    server = InfluxDB(tmp_path / "influxdb")
    yield server.start()
    server.stop()


def expanded(query, bridge, from_ns=0, to_ns=0):
    """As Grafana fills in a query, with all sensors chosen."""
    macros = {
        "$timeFilter": f"time >= {from_ns // 10**6}ms and time <= {to_ns // 10**6}ms",
        "$__interval": "1h",
        "${bridge:regex}": re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", bridge),
        "${sensor:regex}": f"({'|'.join(GAUGES)})",
    }
    for macro, value in macros.items():
        query = query.replace(macro, value)
    return query


def panel_rows(influx, dashboard, title, bridge=""):
    (panel,) = (each for each in DASHBOARDS[dashboard]["panels"] if each["title"] == title)
    return influx.rows(expanded(panel["targets"][0]["query"], bridge, 0, time.time_ns()))


def firing(influx, uid, at_ns=None):
    """The labels of the series that the rule's own reducer and threshold pick out."""
    query, reduction, threshold = (step["model"] for step in RULES[uid]["data"])
    assert (reduction["expression"], reduction["reducer"]) == (query["refId"], "last")
    assert (threshold["expression"], threshold["refId"]) == ("B", RULES[uid]["condition"])
    test = threshold["conditions"][0]["evaluator"]
    found = influx.series(query["query"].replace("now()", str(at_ns or "now()")))
    assert found, uid
    return {
        tuple(series["tags"].values())
        for series in found
        if getattr(operator, test["type"])(series["values"][-1][1], *test["params"])
    }


def store(influx, bridge, *points):
    with closing(InfluxWriter(Influx(url=influx.url), bridge)) as writer:
        assert writer.write([SensorPoint(*point) for point in points]) == []


def test_every_query_returns_rows_after_the_demo(influx, tmp_path, request):
    status = shm.demo(folder=tmp_path / "demo")
    broker = Mosquitto(tmp_path / "mosquitto")
    request.addfinalizer(broker.stop)
    demo = read_config(tmp_path / "demo/bridge.toml").model_dump(mode="json", by_alias=True)
    write_config(
        traffic=demo["traffic"],
        events=demo["events"],
        **{name: demo[name] for name in ("bridge", "signal", "sensors", "reliability", "store")},
        mqtt={"url": broker.start().url},
        influx={"url": influx.url},
    )
    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(shm.run, stop=stop)
        try:
            eventually(lambda: running.done() or influx.rows("SELECT * FROM health LIMIT 1"))
            eventually(lambda: running.done() or shm.status()["outbox"] == 0)
        finally:
            stop.set()
        running.result()

    last_ns = influx.rows("SELECT last(cycles) FROM passage")[0]["time"]
    for dashboard in DASHBOARDS.values():
        queries = [target["query"] for panel in dashboard["panels"] for target in panel["targets"]]
        for query in queries + [variable["query"] for variable in dashboard["templating"]["list"]]:
            rows = influx.rows(expanded(query, status["bridge"], last_ns - 90 * DAY_NS, last_ns))
            assert rows, query
            assert all(any(row[key] is not None for row in rows) for key in rows[0]), query
    quiet = RULES.keys() - {"shm-below-target", "shm-verdict"}
    assert [firing(influx, uid) for uid in quiet] == [set()] * 3
    (verdict,) = panel_rows(influx, "bridge", "Why", status["bridge"])
    assert verdict["reasons"] == " ".join(shm.status()["verdict"]["reasons"])

    lower = {name: min(s["beta"], s["beta_miner"]) for name, s in status["sensors"].items()}
    below = {(status["bridge"], name) for name in lower if lower[name] < status["target"]}
    assert firing(influx, "shm-below-target") == below
    (worst,) = panel_rows(influx, "fleet", "Bridges, worst first")
    assert worst["sensor"] == min(lower, key=lower.get)
    assert worst["lower"] == pytest.approx(min(lower.values()), abs=1e-3)
    days = panel_rows(influx, "bridge", "Trains a day", status["bridge"])
    assert sum(day["max"] for day in days) == status["passages"]


def test_tables_arrange_and_style_only_columns_that_they_have(influx):
    figures = dict.fromkeys(("beta", "beta_miner", "target", "years_to_target", "beta_drop"), 1.0)
    flags = {"source": "measured", "provisional": True, "trusted": True, "reservations": ""}
    now_ns = time.time_ns()
    store(
        influx,
        "span",
        ("reliability", "S1", now_ns, figures | flags),
        ("verdict", None, now_ns, {"rank": 0, "reasons": ""}),
        ("passage", "S1", now_ns, {"cycles": 1.0}),
        ("health", "S1", now_ns, {"ok": True, "state": "ok", "seconds_since_data": 1.0}),
    )
    for name, dashboard in DASHBOARDS.items():
        for panel in (each for each in dashboard["panels"] if each["type"] == "table"):
            (row,) = panel_rows(influx, name, panel["title"], "span")
            sorting, arranging = (step["options"] for step in panel["transformations"])
            shown = set(arranging["renameByName"])
            assert shown | set(arranging["excludeByName"]) == set(row) - {"time"} | {"Time"}
            assert sorting["sort"][0]["field"] in shown
            styled = {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]}
            assert styled <= set(arranging["renameByName"].values())


def test_the_target_is_held_against_the_lower_index_however_long_ago_the_train_was(influx):
    bridge, long_ago_ns = "o'neill (a.b), span", time.time_ns() - 400 * DAY_NS
    indices = {"S1": (1.9, 3.0), "S2": (3.0, 1.8), "S3": (2.1, 2.1), "S4": (-0.5, 0.5)}
    for sensor, (beta, beta_miner) in indices.items():
        earlier = {"beta": 1.0, "beta_miner": 1.0, "target": 2.0}
        latest = earlier | {"beta": beta, "beta_miner": beta_miner}
        store(
            influx,
            bridge,
            ("reliability", sensor, long_ago_ns - DAY_NS, earlier),
            ("reliability", sensor, long_ago_ns, latest),
            ("reliability", sensor, long_ago_ns + DAY_NS, {"target": 2.0}),
        )
    store(influx, "lenient", ("reliability", "S1", long_ago_ns, latest | {"target": -1.0}))
    assert firing(influx, "shm-below-target") == {(bridge, name) for name in ("S1", "S2", "S4")}
    assert [row["min"] for row in panel_rows(influx, "bridge", "Lowest β", bridge)] == [-0.5]
    fleet = panel_rows(influx, "fleet", "Bridges, worst first")
    assert {row["bridge"]: row["margin"] for row in fleet} == {bridge: -2.5, "lenient": 0.5}


def test_the_verdict_comes_first_and_only_ok_is_green():
    first = DASHBOARDS["bridge"]["panels"][0], DASHBOARDS["fleet"]["panels"][0]
    assert [(each["gridPos"]["x"], each["gridPos"]["y"]) for each in first] == [(0, 0)] * 2
    (styled,) = (
        each
        for each in first[1]["fieldConfig"]["overrides"]
        if "Verdict" in each["matcher"].values()
    )
    assert styled["properties"][0]["value"] == first[0]["fieldConfig"]["defaults"]["mappings"]
    shown = styled["properties"][0]["value"][0]["options"]
    by_rank = {str(rank_above_ok(level)): headline for level, headline in HEADLINES.items()}
    assert {rank: each["text"] for rank, each in shown.items()} == by_rank
    assert [rank for rank, each in shown.items() if each["color"] == "green"] == ["0"]


def test_the_newest_verdict_and_reservations_are_shown_whatever_their_date(influx):
    now_ns = time.time_ns()
    for bridge, time_ns, ranks, words in (
        ("clock ahead", now_ns + DAY_NS, (0, 3), ("", "incomplete, hum")),
        ("mended", now_ns - 400 * DAY_NS, (3, 0), ("incomplete", "")),
        ("humming", now_ns, (7, 1), ("", "hum")),
    ):
        for ago_ns, rank, word in zip((2 * DAY_NS, 0), ranks, words, strict=True):
            figures = {"reservations": word, "trusted": "incomplete" not in word}
            store(
                influx,
                bridge,
                ("verdict", None, time_ns - ago_ns, {"rank": rank, "reasons": word}),
                ("reliability", "S1", time_ns - ago_ns, figures),
            )
    newest = {"clock ahead": "incomplete, hum", "mended": "", "humming": "hum"}
    for title, column in (("Verdicts, worst first", "reasons"), ("Reservations", "reservations")):
        assert {row["bridge"]: row[column] for row in panel_rows(influx, "fleet", title)} == newest
    assert [row["last"] for row in panel_rows(influx, "bridge", "Verdict", "clock ahead")] == [3]
    assert firing(influx, "shm-verdict") == {("clock ahead",)}


def test_silence_is_seen_in_a_sensor_and_in_one_service_of_several(influx):
    now_ns = time.time_ns()
    for bridge, ago_ns in {"alive": 0, "just dead": 11 * MINUTE_NS, "dead": 20 * DAY_NS}.items():
        for sensor, silent_s in (("heard", 7200.0), ("mute", 90_000.0)):
            beat = {"ok": True, "seconds_since_data": silent_s}
            store(influx, bridge, ("health", sensor, now_ns - ago_ns, beat))
    assert firing(influx, "shm-silent-service") == {("just dead",), ("dead",)}
    mute = {(bridge, "mute") for bridge in ("alive", "just dead", "dead")}
    assert firing(influx, "shm-silent-sensor") == mute


def test_the_drop_rule_fires_on_heavier_trains_and_not_on_steady_ones(influx):
    watched = ("S3", "S13")
    hidden = tuple(name for name in GAUGES if name not in watched)
    config = write_config(
        sensors=[{"id": name, "stress_factor": STRESS_FACTOR} for name in watched],
        signal={"recording": "triggered"},
        influx={"url": influx.url},
    )
    setup = Setup.of(read_config(config))
    steady = Simulation(30 * 30, rate_hz=25, hidden=hidden)
    with writing(None) as db:
        monitor = Monitor(db, setup)
        for frame in steady.frames():
            monitor.feed(frame)
        change_ns = int(frame.times_ns[-1])
        heavier = Simulation(14 * 30, 1, 25, change_ns, hidden=hidden, load_factor=1.25)
        for frame in heavier.frames():
            monitor.feed(frame)
        monitor.pause()
        monitor.commit()
        flush_influx(db, setup)

    def fires_between(from_ns, to_ns):
        moments_ns = range(from_ns, to_ns, DAY_NS // 4)
        return any(firing(influx, "shm-beta-drop", at_ns) for at_ns in moments_ns)

    assert not fires_between(steady.start_ns + DAY_NS, change_ns)
    assert fires_between(change_ns, change_ns + 14 * DAY_NS)
    (condition,) = RULES["shm-beta-drop"]["data"][-1]["model"]["conditions"]
    assert condition["evaluator"]["params"] == [Alerts().drop]


def test_the_files_fit_together():
    sources = yaml.safe_load((GRAFANA / "datasources/bridge-shm.yaml").read_text())
    uid = sources["datasources"][0]["uid"]
    assert set(DASHBOARDS) == {"fleet", "bridge"}
    for dashboard in DASHBOARDS.values():
        users = dashboard["panels"] + dashboard["templating"]["list"]
        assert {each["datasource"]["uid"] for each in users} == {uid}
        assert len({panel["id"] for panel in dashboard["panels"]}) == len(dashboard["panels"])
    assert "policies" not in ALERTING
    for rule in RULES.values():
        assert [step["datasourceUid"] for step in rule["data"]] == [uid, "__expr__", "__expr__"]
        assert rule["notification_settings"]["receiver"] == ALERTING["contactPoints"][0]["name"]
        assert "sensor" not in rule["notification_settings"]["group_by"]
