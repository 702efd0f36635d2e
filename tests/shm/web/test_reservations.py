"""A reservation is seen wherever its sensor's β is, and goes when its cause does."""

import html
import re
from dataclasses import replace
from pathlib import Path

import pytest

import shm
from reliability.reservations import Reservation
from shm.cli.status_table import print_status
from shm.results.reservation_notes import TITLES, advice
from shm.store.findings import Findings
from tests.support.bridges import write_config
from tests.support.ledgers import bridge_with, mixed_trains

SLOW, HUMMING, SOUND = NAMES = "<b>slow", "humming", "sound"
FINDINGS = {SLOW: Findings(sampling_loss=0.3), HUMMING: Findings(hum_hz=16.7, hum_ue=20.0)}
EXPECTED = {SLOW: [Reservation.UNDERSAMPLED], HUMMING: [Reservation.HUM], SOUND: []}


def trains(faulty_from_day=0):
    for day, results in mixed_trains(NAMES, 4):
        found = FINDINGS if day >= faulty_from_day else {}
        yield day, {name: replace(each, findings=found.get(name)) for name, each in results.items()}


@pytest.fixture(scope="module")
def span(tmp_path_factory):
    return bridge_with(tmp_path_factory.mktemp("span"), NAMES, trains())


def named_in(text):
    return [each for each in Reservation if f">{TITLES[each]}" in text]


def advised_in(text):
    words = html.unescape(re.sub("</?code>", "`", text))
    return [each for each in Reservation if advice(each) in words]


def rows_of(table):
    rows = re.findall(r'<th scope="row">(?:<a [^>]*>)?([^<]*)(.*?)</tr>', table, re.DOTALL)
    return {html.unescape(name): named_in(rest) for name, rest in rows}


def test_in_the_terminal(span, capsys):
    print_status(shm.status(state=span.state))
    lines = capsys.readouterr().out.splitlines()
    assert lines[2] == "Verdict: Cannot be confirmed."
    remarks = {line.split()[0]: line.split()[6:] for line in lines if line.strip()}
    assert [remarks[n] for n in NAMES] == [["NOT", "TRUSTED,", "UNDERSAMPLED"], ["HUM"], []]
    assert "reason: Hum at humming." in lines


def test_on_the_pages(span, visit):
    client = visit(span)
    assert rows_of(client.get("status").text) == EXPECTED
    assert rows_of(client.get("bridges").text) == {"span": EXPECTED[SLOW] + EXPECTED[HUMMING]}
    for name, expected in EXPECTED.items():
        page = client.get("sensor", params={"id": name}).text
        assert (named_in(page), advised_in(page)) == (expected, expected)
        assert ("Do not rely" in page, SLOW in page) == (name == SLOW, False)


def test_in_the_metrics(span, visit):
    lines = visit(span).get("metrics").text.splitlines()
    assert 'shm_verdict_rank{bridge="span"} 3.0' in lines
    assert 'shm_sensor_reservations{bridge="span",sensor="sound"} 0.0' in lines
    assert [line for line in lines if line.startswith("shm_sensor_reservation{")] == [
        'shm_sensor_reservation{bridge="span",sensor="<b>slow",reservation="undersampled"} 1.0',
        'shm_sensor_reservation{bridge="span",sensor="humming",reservation="hum"} 1.0',
    ]


def test_in_the_report(span):
    shm.report("out.html", state=span.state, sensors=[HUMMING])
    text = Path("out.html").read_text(encoding="utf-8")

    def section(heading):
        return text.partition(f"<h2>{heading}</h2>")[2].partition("</section>")[0]

    assert advised_in(section("Reservations")) == EXPECTED[SLOW] + EXPECTED[HUMMING]
    assert rows_of(section("Sensors, worst first")) == EXPECTED
    assert advised_in(section("Sensor humming")) == EXPECTED[HUMMING]
    assert SLOW not in text


def test_in_influxdb_until_their_cause_is_gone(influx, tmp_path):
    def newest(field, measurement):
        rows = influx.rows(f"SELECT last({field}) FROM {measurement} GROUP BY *")
        return {row.get("sensor"): row["last"] for row in rows}

    bridge_with(tmp_path, NAMES, trains(faulty_from_day=3), influx={"url": influx.url})
    shm.sync()
    words = {SLOW: "undersampled", HUMMING: "hum", SOUND: ""}
    assert newest("findings", "passage") == words
    assert newest("sampling_loss", "passage") == {SLOW: 0.3, HUMMING: 0, SOUND: 0}
    assert newest("reservations", "reliability") == words
    assert newest("level", "verdict") == {None: "unconfirmed"}
    exclusion = {"kind": "exclude", "from": "2024-01-04T00:00:00Z", "until": "2024-01-06T00:00:00Z"}
    sensors = [{"id": name} for name in NAMES]
    write_config(sensors=sensors, influx={"url": influx.url}, events=[exclusion | {"note": "Bad"}])
    shm.sync()
    assert newest("reservations", "reliability") == dict.fromkeys(NAMES, "")
    assert newest("level", "verdict") == {None: shm.status()["verdict"]["level"]}
