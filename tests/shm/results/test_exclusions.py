"""Excluded and corrected passages, on the pages and in the export."""

import csv
import html
import io
import re

import pytest

import shm
from shm.config.resolve import resolve
from shm.jobs.export import write_csv
from shm.reporting.appendix import coverage
from shm.results.views.passages import one_passage, passage_list
from shm.results.views.traffic import traffic
from shm.store import passages
from shm.store.database import reading, writing
from shm.store.passages import PassageRecord
from tests.support.bridges import write_config
from tests.support.ledgers import START_NS, bridge_with, measured

ODD = "=a\"b\\c 'é' “d” # <i>"


def with_lines(folder, lines):
    config = folder / "bridge.toml"
    config.write_text(config.read_text(encoding="utf-8") + lines, encoding="utf-8")
    return resolve({"config": config})


def event(kind, first, last=None, more=""):
    until = f"until = {last}" if last else ""
    return f'[[events]]\nkind = "{kind}"\nfrom = {first}\n{until}\n{more}\n'


def daily(folder, days, **tables):
    """Return a bridge with a train each noon: 20 MPa at S1, and 16 MPa at the other sensor."""
    trains = [(day + 0.5, {"S1": measured([100]), ODD: measured([80])}) for day in days]
    return bridge_with(folder, ["S1", ODD], trains, **tables)


def listed(setup, key):
    with reading(setup.state) as db:
        return [row[key] for row in passage_list(db, setup, None)["passages"]][::-1]


@pytest.mark.parametrize("gap_ns", [-(10**9), 0, 200_000, 10**7, 3600 * 10**9])
def test_the_pasted_lines_exclude_that_passage_and_no_other(tmp_path, gap_ns):
    setup = daily(tmp_path, [], bridge={"timezone": "Asia/Tokyo"})
    with writing(setup.state) as db:
        for place in range(3):
            start_ns = START_NS + 123_456_789 + place * (40 * 10**9 + gap_ns)
            record = PassageRecord(start_ns, start_ns + 40 * 10**9)
            passages.insert(db, record, {"S1": measured([100])}, tentative=False)
        lines = one_passage(db, setup, 2)["exclude_toml"]
        db.commit()
    assert listed(with_lines(tmp_path, lines), "excluded") == [False, True, False]


def test_the_lines_on_the_page_can_be_narrowed_to_a_sensor(tmp_path, visit):
    page = visit(daily(tmp_path, range(3))).get("passage?id=2").text
    lines = html.unescape(re.search("<pre>([^<]*)</pre>", page)[1])
    assert "from = 2024-01-02T12:00:00.000Z\nuntil = 2024-01-02T12:00:40.001Z\n" in lines
    setup = with_lines(tmp_path, lines.replace('# sensors = ["S1", ', "sensors = ["))
    assert listed(setup, "excluded_sensors") == [[], [ODD], []]
    assert listed(setup, "excluded") == [False] * 3
    client = visit(setup)
    assert f"Excluded at {ODD}" in html.unescape(client.get("passages").text)
    assert "<i>" not in client.get("passages").text + client.get("passage?id=2").text
    assert "<pre>" in client.get("passage?id=2").text

    client = visit(with_lines(tmp_path, lines))
    assert client.get("passages").text.count('<tr class="excluded">') == 1
    assert "This passage is excluded" in client.get("passage?id=2").text


def test_the_export_is_corrected_and_marked_under_the_present_id(tmp_path):
    daily(tmp_path, range(3))
    write_config(tmp_path / "bridge.toml", [{"id": "N1", "was": "S1"}, {"id": ODD}])
    gain = event("gain", "2024-01-02", more='factor = 0.5\nsensors = ["N1"]')
    setup = with_lines(tmp_path, gain + event("exclude", "2024-01-03", 2025, 'sensors = ["S1"]'))
    text = io.StringIO()
    write_csv(shm.export_passages(config=tmp_path / "bridge.toml"), text)
    rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    assert [row["sensor"] for row in rows] == ["N1", "'" + ODD] * 3
    assert [float(row["max_range_mpa"]) for row in rows] == pytest.approx([20, 16, 10, 16, 10, 16])
    assert [row["excluded"] for row in rows] == ["false"] * 4 + ["true", "false"]
    assert listed(setup, "sensor") == ["N1", ODD, ODD]


def test_traffic_and_coverage_leave_out_what_every_sensor_excludes(tmp_path):
    daily(tmp_path, [*range(6), 100])
    setup = with_lines(
        tmp_path,
        event("exclude", "2024-01-02", "2024-01-05", 'sensors = ["S1"]')
        + event("exclude", "2024-01-04", "2024-01-06", f"sensors = ['''{ODD}''']")
        + event("exclude", "2024-04-01", 2025),
    )
    with reading(setup.state) as db:
        found, covered = traffic(db, setup), coverage(db, setup)
    assert [day["day"][5:] for day in found["days"]] == [
        "01-01",
        "01-02",
        "01-03",
        "01-05",
        "01-06",
    ]
    assert (found["passages"], found["excluded_passages"]) == (5, 2)
    assert covered["longest"] == [
        ("2024-04-01T00:00:00.000Z", 9.5 * 86_400 + 40),
        ("2024-01-04T00:00:00.000Z", 86_400),
    ]


def test_the_drawn_strain_has_the_gain_and_the_present_id(tmp_path):
    config = write_config(tmp_path / "bridge.toml", [{"id": "S1"}])
    shm.simulate(tmp_path / "trains.csv", trains=1, rate=20)
    shm.analyze(tmp_path / "trains.csv", config=config)

    def drawn(setup):
        with reading(setup.state) as db:
            (trace,) = one_passage(db, setup, 1)["traces"]
        return trace["sensor"], max(trace["strain_ue"])

    _, peak_ue = drawn(resolve({"config": config}))
    write_config(config, [{"id": "N1", "column": "S1", "was": "S1"}])
    setup = with_lines(tmp_path, event("gain", 2023, more="factor = 2"))
    assert drawn(setup) == ("N1", pytest.approx(2 * peak_ue, abs=0.2))
