"""Notes, acknowledgements and the log, on the pages and in the report."""

import base64
import html
import json
import re
import tomllib
from pathlib import Path

import pytest

import shm
from shm.config.resolve import resolve
from shm.jobs.alerts_ack import alerts_ack
from shm.pipeline.monitor import Monitor
from shm.results import formatting
from shm.store.database import writing
from tests.support.ledgers import bridge_with, measured, mixed_trains

NOTE = "=<i>$\\frac{$ {0} {{ 7*7 }} `a` '\"&amp;"


def with_notes(folder):
    """Return a bridge whose range alerts are acknowledged, and whose config has just changed."""
    trains = [*mixed_trains(["S1"], 4), (4.01, {"S1": measured([500])})]
    state = bridge_with(folder, ["S1"], trains).state
    for rule in ("high_range", "range_beyond_validity"):
        alerts_ack(rule, f"Seen {NOTE}", state=state)
    with (folder / "bridge.toml").open("a") as config:
        for head, name in (
            ("[[traffic]]\nuntil = 1990\ntrains_per_day = 5", "Period"),
            ("[[events]]\nkind = 'renewed'\ndate = 1950", "Event"),
        ):
            config.write(f"{head}\nnote = {json.dumps(f'{name} {NOTE}')}\n")
    return resolve({"config": folder / "bridge.toml"})


def test_a_note_is_shown_as_it_was_written(tmp_path, visit):
    client = visit(with_notes(tmp_path))
    before = (tmp_path / "state/ledger.sqlite").read_bytes()
    report = Path(shm.report()["report"]).read_text(encoding="utf-8")
    for text, names in (
        *(
            (client.get(p).text, ("Period", "Event", "Seen"))
            for p in ("", "sensor?id=S1", "history")
        ),
        (client.get("alerts").text, ["Seen"]),
        (report, ("Period", "Event", "Seen")),
    ):
        assert "=<i>" not in text
        for name in names:
            assert f"{name} {NOTE}" in html.unescape(text)
    # No note reaches matplotlib, which would read its $ as mathematics, or the CSV.
    for picture in re.findall('base64,([^"]*)', report):
        assert b"frac" not in base64.b64decode(picture)
    assert "frac" not in str(list(shm.export_passages()))
    assert (tmp_path / "state/ledger.sqlite").read_bytes() == before


def test_a_change_is_shown_as_pending_then_open_then_acknowledged(tmp_path, visit):
    setup = with_notes(tmp_path)
    client = visit(setup, day=4.02)
    assert "pending, until the change is taken up" in client.get("alerts").text
    assert "Not yet taken up" in client.get("history").text

    with writing(setup.state) as db:
        Monitor(db, setup).commit()
    assert "pending" not in client.get("alerts").text
    assert "Not yet taken up" not in client.get("history").text
    assert "β was reassessed; 2 acknowledged" in client.get("").text

    alerts_ack("reassessed", "Checked against the drawings")
    for page in ("", "alerts", "sensor?id=S1"):
        assert client.get(page).text.count("<b>Acknowledged 20") == 3
    assert "3 acknowledged" in client.get("bridges").text
    assert 'class="tile alert"' not in client.get("").text
    kinds = [entry["kind"] for entry in client.get("api/history").json()["log"]]
    assert kinds[:4] == ["acknowledgement", "config", "acknowledgement", "acknowledgement"]


def test_an_alerts_lines_of_config_can_be_copied(tmp_path, visit):
    trains = [
        (day + number / per_day, {"S1": measured([100], [50])})
        for day, per_day in enumerate([10] * 40 + [30] * 40)
        for number in range(per_day)
    ]
    setup = bridge_with(tmp_path, ["S1"], trains, bridge={"trains_per_day": None})
    page = visit(setup, day=80).get("alerts").text
    assert "The traffic has changed" in page
    earlier, later = (tomllib.loads(html.unescape(x)) for x in re.findall("<pre>([^<]*)", page))
    starts = [each["reliability"]["reference"][0].date().isoformat() for each in (earlier, later)]
    assert starts == ["2024-01-01", "2024-02-10"]


@pytest.mark.parametrize("text", ["Add a [[traffic]] period.\nx = 1", "[a]\nNo key follows."])
def test_words_are_not_taken_for_config(text):
    assert formatting.paragraphs(text) == [(text, False)]
