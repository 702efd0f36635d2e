"""Several bridges in one process, and several loggers on one bridge."""

import json
import signal
from dataclasses import replace
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

import shm
from ingest import payload
from shm.config.fleet import resolve_fleet, share_of
from shm.simulation.mosquitto import free_port
from tests.support.bridges import assert_same_figures, write_config
from tests.support.cli import refusal
from tests.support.live import HZ, MESSAGES, STRAIN, configure, status_when
from tests.support.signals import frame, write_csv


def write_fleet(names, url="mqtt://127.0.0.1:1", **tables):
    for name in names:
        Path("fleet", name).mkdir(parents=True)
        own = {"bridge": {"id": name}, "mqtt": {"url": url}, "signal": {"idle_s": 0.5}}
        write_config(f"fleet/{name}/bridge.toml", **own, **tables)


def test_one_bridges_fault_stops_no_other(broker, start_service, reference):
    listen = f"127.0.0.1:{free_port()}"
    write_fleet(["north", "south", "damaged"], broker.url, web={"listen": listen})
    Path("fleet/typo.toml").write_text("[brigde]\n")
    ledger = Path("fleet/damaged/state/ledger.sqlite")
    ledger.parent.mkdir()
    ledger.write_text("no database " * 99)
    service = start_service("fleet").says("typo.toml").says("damaged has stopped")
    service.says("[north] ready").says("[south] ready")
    broker.send("shm/north/strain", MESSAGES[:70])
    status_when("fleet/north/bridge.toml", passages=1)
    broker.send("shm/north/strain", MESSAGES[70:])
    broker.send("shm/south/strain", [b"junk", *MESSAGES[:60]])
    north = status_when("fleet/north/bridge.toml", samples=len(STRAIN), passages=2)
    assert_same_figures(north, reference)
    assert status_when("fleet/south/bridge.toml", passages=1)["rejected_messages"] == 1
    with build_opener(ProxyHandler({})).open(f"http://{listen}/api/bridges") as answer:
        worst_first = json.load(answer)["bridges"]
    assert {each["bridge"] for each in worst_first[:2]} == {"damaged", "fleet/typo.toml"}
    assert 'Did you mean \\"bridge' in json.dumps(worst_first[:2])

    ledger.unlink()
    service.says("[damaged] ready")
    assert service.stop() == 0
    assert "Traceback" not in service.log


def test_shards_share_the_bridges_out_and_adding_one_moves_none():
    write_fleet([f"span {number}" for number in range(30)])
    fleet = resolve_fleet(["fleet"], {})
    shares = [share_of(fleet, f"{index}/3") for index in (1, 2, 3)]
    names = [{setup.config.bridge.id for setup in share} for share in shares]
    assert sum(map(len, names)) == len(set.union(*names)) == 30
    assert min(map(len, names)) >= 5
    assert share_of(fleet[1:], "2/3") == [setup for setup in shares[1] if setup is not fleet[0]]
    for wrong in ("0/3", "4/3", "1", "a/b"):
        with pytest.raises(shm.ShmError, match="from 1 to N"):
            share_of(fleet, wrong)


def test_two_bridges_cannot_share_a_state(tmp_path):
    for name in ("a", "b"):
        write_config(f"{name}.toml", bridge={"id": name})
    first, second = resolve_fleet(["a.toml", "b.toml"], {})
    assert first.fault is None
    assert "b.toml: its path under [store] is also that of" in second.fault
    shm.analyze(write_csv(tmp_path / "strain.csv", STRAIN, HZ), config="b.toml")
    assert [bool(each.fault) for each in resolve_fleet(["a.toml", "b.toml"], {})] == [True, False]
    assert "one bridge only" in refusal("run", "a.toml", "b.toml", "--state", "x", cwd=tmp_path)


def test_two_loggers_with_their_own_topics_and_forms(broker, start_service, reference):
    configure(broker, mqtt={"url": broker.url, "topics": ["west", "east"]})
    whole = frame(STRAIN, HZ)
    west = replace(whole, channels=("A", "B"), strain_ue=STRAIN[:, :2])
    east = replace(whole, channels=("C", "D"), strain_ue=STRAIN[:, 2:])
    sent = {"west": list(payload.encode(west)), "east": list(payload.encode(east, 1, binary=True))}
    assert json.loads(sent["west"][0])["channels"] == ["A", "B"]
    service = start_service().says("ready")
    for first in range(0, len(MESSAGES), 23):
        for topic, messages in sent.items():
            broker.send(topic, messages[first : first + 23])
        if first == 23:
            service.stop(signal.SIGKILL)
            service = start_service().says("ready")
    broker.send("east", [b"the end"])
    status_when(rejected_messages=1)
    assert service.stop() == 0
    assert_same_figures(shm.status(), reference, rel=1e-6)


def test_a_channel_name_on_two_topics_is_taken_from_the_first(broker, start_service, reference):
    configure(broker, mqtt={"url": broker.url, "topics": ["west", "east"]})
    whole = frame(STRAIN, HZ)
    west = replace(whole, channels=("A", "B"), strain_ue=STRAIN[:, :2])
    east = replace(whole, channels=("C", "D", "B"), strain_ue=STRAIN[:, [2, 3, 0]])
    service = start_service().says("ready")
    broker.send("west", payload.encode(west))
    broker.send("east", [*payload.encode(east), next(payload.encode(west))])
    status_when(rejected_messages=1)
    assert service.stop() == 0
    assert_same_figures(shm.status(), reference)
    assert '"B" comes on both west and east' in " ".join(shm.status()["notes"])
