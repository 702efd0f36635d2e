"""Alerts on their way out of the live service."""

import json
import signal
from contextlib import closing
from dataclasses import replace

import shm
from ingest import payload
from shm.config.resolve import resolve
from shm.jobs.simulate import simulated_config
from shm.simulation import Simulation
from shm.store import facts
from shm.store.database import writing
from tests.support.bridges import write_config
from tests.support.cli import refusal
from tests.support.cli import shm as run_shm
from tests.support.hooks import Listener
from tests.support.live import HZ, MESSAGES, STRAIN, TOPIC, configure, status_when
from tests.support.servers import eventually
from tests.support.signals import write_csv
from tests.support.traffic import SimulatedTraffic


def rules_open():
    return [alert["rule"] for alert in shm.status()["alerts"]]


def test_heavier_axles_raise_one_drop_alert_within_two_weeks(
    broker, webhook, start_service, tmp_path
):
    heavier = Simulation(14 * 30, seed=3, rate_hz=25, load_factor=1.25)
    text = simulated_config(heavier, url=broker.url).replace("virtual = true", "")
    (tmp_path / "bridge.toml").write_text(f'{text}\n[alerts]\nwebhook = "{webhook.url}"\n')
    with writing(tmp_path / "state") as db:
        line = SimulatedTraffic(db, resolve({}))
        line.run(45)
        before = db.get(facts.PASSAGES)
    service = start_service().says("ready")
    frames = list(replace(heavier, start_ns=line.now_ns + 10**12).frames())
    frames = [each for each in frames if each.times_ns[-1] < line.now_ns + 14 * 86_400 * 10**9]
    with closing(Listener(broker, "shm/simulated/alerts")) as listener:
        messages = [m for each in frames for m in payload.encode(each, 600, binary=True)]
        broker.send("shm/simulated/strain", messages)
        status = status_when(passages=before + len(frames), within_s=200)
        assert service.stop() == 0
        eventually(lambda: len(listener.received) == len(webhook.received))
    (notice,) = webhook.of("beta_drop")
    assert [each | {"path": "/hook"} for each in listener.received] == webhook.received
    assert "heavier trains" in notice["message"]
    assert notice["message"] in service.log
    assert sum(alert["rule"] == "beta_drop" for alert in status["alerts"]) > 10
    assert start_service().says("ready").stop() == 0
    assert webhook.of("beta_drop") == [notice]


def test_an_alert_outlasts_a_dead_webhook_and_a_kill(broker, webhook, start_service, tmp_path):
    hook = {"webhook": webhook.url + "/sesame", "outbox_minutes": 0.01}
    configure(broker, alerts=hook, reliability={"target": 9.5})
    shm.analyze(write_csv(tmp_path / "strain.csv", STRAIN, HZ))
    webhook.status = 503
    first = start_service().says("answered 503")
    eventually(lambda: "outbox_stuck" in rules_open())
    first.stop(signal.SIGKILL)
    webhook.status = 200
    second = start_service()
    eventually(lambda: len(webhook.received) == 3)
    assert [(each["rule"], each["state"]) for each in webhook.received] == [
        ("beta_below_target", "firing"),
        ("outbox_stuck", "firing"),
        ("outbox_stuck", "resolved"),
    ]
    assert webhook.received[0]["sensors"][0] == "A"
    assert "sesame" not in first.log + second.log + json.dumps(shm.status())


def test_silence_fires_once_and_resolves_only_when_data_comes(broker, webhook, start_service):
    configure(broker, alerts={"webhook": webhook.url, "silent_minutes": 0.05})
    first = start_service().says("ready")
    broker.send(TOPIC, [json.dumps(json.loads(MESSAGES[0]) | {"t0": 5})])
    (fired,) = eventually(lambda: webhook.received)
    assert (fired["rule"], fired["sensor"]) == ("silent_stream", None)
    assert "before 1990" in fired["message"]
    first.stop()
    start_service().says("ready")
    assert rules_open() == ["silent_stream"]
    broker.send(TOPIC, [json.dumps(json.loads(MESSAGES[0]) | {"samples": [[None] * 4]})])
    eventually(lambda: any("had no values" in note for note in shm.status()["notes"]))
    assert rules_open() == ["silent_stream"]
    broker.send(TOPIC, MESSAGES[:5])
    eventually(lambda: len(webhook.received) > 1)
    assert [each["state"] for each in webhook.received[:2]] == ["firing", "resolved"]


def test_without_the_table_alerts_stay_in_the_log_and_the_status(broker, start_service):
    configure(broker, reliability={"target": 9.5})
    with closing(Listener(broker, "shm/span/alerts")) as listener:
        service = start_service().says("ready")
        broker.send(TOPIC, MESSAGES)
        service.says("ALERT beta_below_target").stop()
    assert (listener.received, set(rules_open())) == ([], {"beta_below_target"})


def test_alerts_test_tries_each_channel(broker, webhook, tmp_path, monkeypatch):
    write_config()
    assert "[alerts]" in refusal("alerts", "test", cwd=tmp_path)
    configure(broker, alerts={"webhook": webhook.url})
    monkeypatch.setenv("SHM_ALERT_URLS", f"json://user:sesame@{webhook.address}/chat")
    with closing(Listener(broker, "shm/span/alerts")) as listener:
        done = shm.alerts_test()
        assert eventually(lambda: listener.received)[0]["state"] == "test"
    assert (done["ok"], list(done["channels"])) == (True, ["mqtt", "webhook", "apprise 1"])
    assert [each["path"] for each in webhook.received] == ["/hook", "/chat"]
    assert webhook.received[0]["message"] == webhook.received[1]["message"]

    webhook.status = 403
    failed = run_shm("alerts", "test", cwd=tmp_path)
    assert (failed.returncode, failed.stdout.count("FAILED")) == (1, 2)
    monkeypatch.setenv("SHM_ALERT_URLS", "nonsense://user:sesame@")
    assert "sesame" not in failed.stdout + failed.stderr + refusal("alerts", "test", cwd=tmp_path)
