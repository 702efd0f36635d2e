"""Reloading the config, acknowledging and calibrating while the service runs."""

import json
import signal
import threading
from contextlib import closing
from pathlib import Path

import pytest

import shm
from shm.config.resolve import resolve
from shm.jobs.log import log
from shm.jobs.run import subscriber_for
from shm.pipeline.assessment import DamageAssessor
from shm.service.service import open_service
from shm.simulation.mosquitto import free_port
from tests.stored.samples import answers, fetch
from tests.support import corrected, live
from tests.support.bridges import assert_same_figures, write_config
from tests.support.changes import DAYS, configure, listed_alert, take_up, true_beta
from tests.support.cli import shm_json
from tests.support.live import MESSAGES, STRAIN, TOPIC, status_when
from tests.support.servers import eventually


def reload(service, words):
    seen = service.log.count(words)
    service.process.send_signal(signal.SIGHUP)
    eventually(lambda: service.log.count(words) > seen or service.process.poll() is not None)
    assert service.process.poll() is None, service.log


def test_a_reload_is_alerted_and_acknowledged_and_a_bad_one_refused(
    broker, webhook, start_service, tmp_path
):
    listen = f"127.0.0.1:{free_port()}"
    tables = {"mqtt": {"url": broker.url}, "web": {"listen": listen}}

    def shown():
        eventually(lambda: answers(f"http://{listen}/api/bridges"))
        with fetch(f"http://{listen}/api/bridges") as answer:
            return json.load(answer)["bridges"][0]["verdict"]

    configure(**tables)
    take_up(days=DAYS)
    service = start_service().says("ready")
    for mistake, words in (
        ({"text": "[[traffic]]\nfrom = 2000\nuntil = 1990\n"}, "[[traffic]] number 1"),
        ({"mqtt": {"url": broker.url, "topic": "other"}}, "[mqtt] cannot be changed"),
        ({"store": {"path": "other"}}, "path under [store] cannot be changed"),
        ({"alerts": {"apprise": ["nothing://hunter2"]}}, "apprise does not understand"),
    ):
        configure(bridge={"trains_per_day": 6}, **tables | mistake)
        reload(service, words)
    assert service.log.count("the old config stays in force") == 4
    assert shown()["beta"] == pytest.approx(true_beta(), abs=0.005)
    assert any("reload was refused" in reason for reason in shown()["reasons"])

    configure(bridge={"trains_per_day": 6}, alerts={"webhook": webhook.url}, **tables)
    reload(service, "dashboard at")
    assert shown()["level"] == "alert"
    assert shown()["beta"] == pytest.approx(true_beta(6), abs=0.005)
    assert not any("refused" in reason for reason in shown()["reasons"])
    assert "from 36 to 6" in eventually(lambda: webhook.of("reassessed"))[0]["message"]

    assert not shm_json("alerts", "ack", "reassessed", "--note", "Checked", cwd=tmp_path)["pending"]
    assert listed_alert(shm.status(), "reassessed")["acknowledged"]["note"] == "Checked"
    assert shown()["level"] == "unconfirmed"  # The record has more trains than are now stated.
    assert [entry["kind"] for entry in log()] == ["config", "acknowledgement"]
    assert service.stop() == 0
    assert "Traceback" not in service.log
    assert "hunter2" not in service.log


def test_a_fleet_reloads_in_mid_train_and_counts_each_message_once(
    broker, start_service, reference
):
    def write(name, trains_per_day):
        Path("fleet", name).mkdir(parents=True, exist_ok=True)
        bridge = {"id": name, "trains_per_day": trains_per_day}
        tables = {"mqtt": {"url": broker.url}, "signal": {"idle_s": 0.5}}
        return write_config(f"fleet/{name}/bridge.toml", bridge=bridge, **tables)

    north, south = write("north", 300), write("south", 30)
    service = start_service("fleet").says("[north] ready").says("[south] ready")
    broker.send("shm/north/strain", MESSAGES[:46])
    status_when(north, passages=1)
    write("north", 30), write("south", -1), write("east", 30)
    service.process.send_signal(signal.SIGHUP)
    for name in ("north", "south"):
        broker.send(f"shm/{name}/strain", MESSAGES[46 * (name == "north") :])
    service.says("reloaded the config of north").says("south: reload refused")
    service.says("east is not started by a reload")
    write("south", 30)
    for config in (north, south):
        status = status_when(config, samples=len(STRAIN), passages=2, incomplete_passages=0)
        assert_same_figures(status, reference)
        assert status["repeated_samples"] == 0
    assert (len(log(config=north)), log(config=south)) == (1, [])
    assert service.stop() == 0
    assert "Traceback" not in service.log


def test_messages_are_taken_while_the_history_is_worked_out(broker, reference, monkeypatch):
    live.configure(broker, bridge={"trains_per_day": 300})
    setup, stop, update = resolve({}), threading.Event(), DamageAssessor.update

    def long_update(assessor, sensors, changed_ns, new_basis, seen):
        """Last until all the messages that are sent meanwhile are in the spool."""

        def all_spooled():
            assessor._work.report("working out the history", 0.5)
            return service.health()["backlog"] == len(MESSAGES)

        if new_basis and assessor.basis != setup.basis:
            broker.send(TOPIC, MESSAGES)
            eventually(all_spooled)
        return update(assessor, sensors, changed_ns, new_basis, seen)

    def between_turns():
        if service.setup is setup and subscriber.subscribed.is_set():
            live.configure(broker)
            monkeypatch.setattr(DamageAssessor, "update", long_update)
            service.reload(resolve({}))
            assert service.health()["backlog"] == len(MESSAGES)
        if service.processed == len(MESSAGES):
            stop.set()

    with open_service(setup) as service, closing(subscriber_for(setup)) as subscriber:
        service.serve(subscriber, stop, between_turns)
    assert_same_figures(shm.status(), reference)


def test_a_calibration_is_logged_by_a_service_that_gets_no_data(broker, start_service):
    corrected.configure(mqtt={"url": broker.url})
    campaign = corrected.write_trains("campaign.csv", corrected.CAMPAIGN)
    shm.calibrate(campaign)
    service = start_service().says("ready")
    shm.calibrate(campaign)
    eventually(lambda: len(log()) == 2)
    assert service.stop() == 0
    assert [(entry["kind"], entry["what"]) for entry in log()] == [
        ("calibration", "Calibration: model 0001"),
        ("calibration", "Calibration: model 0002, in place of 0001"),
    ]
