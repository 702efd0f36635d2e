"""What the charts are made from."""

import shutil
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shm.config.resolve import resolve
from shm.results.views.passages import passage_list
from shm.results.views.sensor import sensor_view
from shm.results.views.traces import trace
from shm.store.database import reading
from shm.store.passages import SensorResult
from tests.support.ledgers import add_trains, bridge_with, measured, mixed_trains

# A worked example, by hand. At 200 GPa, 1 MPa is 5 µε.
CYCLES = np.array([400, 380, 120, 900, 410, 60, 520, 300])
RANGES_MPA = np.array([9, 8.5, 3, 6, 9.5, 2.5, 7, 4])


def test_the_worked_example(tmp_path, visit):
    pairs = enumerate(zip(RANGES_MPA, CYCLES, strict=True))
    trains = [(i / 30, {"S1": measured([5 * s], [n])}) for i, (s, n) in pairs]
    setup = bridge_with(
        tmp_path, ["S1"], trains, bridge={"opened": 1924}, reliability={"horizon_years": 150}
    )
    sensor = visit(setup).get("api/sensor?id=S1").json()
    ahead, kde, bins = sensor["outlook"], sensor["kde"], sensor["histogram"]
    ends = [ahead[key][place] for place in (0, -1) for key in ("beta", "beta_miner", "year")]
    assert ends == pytest.approx([5.3468, 5.9573, 2024, 4.6916, 5.3243, 2074], abs=5e-3)
    assert kde["bandwidth_mpa"] == pytest.approx(1.64106, abs=1e-5)
    reference = stats.gaussian_kde(RANGES_MPA, 1.64106 / RANGES_MPA.std(ddof=1))
    assert kde["density"] == pytest.approx(reference(kde["range_mpa"]), rel=1e-4)
    assert sum(bins["density"]) * np.diff(bins["range_mpa"])[0] == pytest.approx(1)
    assert sum(sensor["spectrum"]["cycles"]) == CYCLES.sum()
    # 9.5 and 9 MPa do 643,000 of the 1,273,000 MPa³.
    assert sensor["spectrum"]["half_damage_mpa"] == pytest.approx(9)
    assert [point["cycles"] for point in sensor["history"]] == CYCLES.cumsum().tolist()
    loads_mpa = [train["load_mpa"] for train in sensor["trains"]]
    assert loads_mpa == pytest.approx(RANGES_MPA * np.cbrt(CYCLES), abs=0.01)


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """Return a bridge with an outage, a dead gauge and heavier trains.

    The outage is on days 10 to 15, S2 is dead from day 30, and the last week is the heavier.
    """
    trains = (
        (day, results | ({"S2": SensorResult("flat")} if day > 30 else {}))
        for day, results in mixed_trains(["S1", "S2"], 45, heavier_from_day=38)
    )
    return bridge_with(tmp_path_factory.mktemp("eventful"), ["S1", "S2"], trains, (10, 15))


def test_it_says_why_beta_moved(eventful, visit):
    client = visit(eventful, day=45)
    sensor = client.get("api/sensor?id=S1").json()
    assert sensor["rise"]["load_ratio"] == pytest.approx(1.25, abs=0.06)
    assert sensor["rise"]["trains_ratio"] == pytest.approx(1, abs=0.02)
    assert [then["days"] for then in sensor["changes"]] == [7, 30]
    assert min(t["time"] for t in sensor["trains"] if t["recent"])[:10] in (
        "2024-02-07",
        "2024-02-08",
    )
    assert "This is more than chance" in client.get("sensor?id=S1").text
    assert "Drop in β at S1" in client.get("").text
    assert {a["rule"] for a in client.get("api/alerts").json()["open"]} == {
        *("beta_drop", "faulty_gauge")
    }


def test_history_is_a_sample_that_breaks_where_nothing_was_measured(eventful, visit):
    client = visit(eventful, day=45)
    sensor = client.get("api/sensor?id=S1").json()
    points = sensor["history"]
    assert 300 < len(points) <= 401
    assert [p["time"][:10] for p in points if p["beta"] is None] == ["2024-01-13"]
    assert points[0]["time"] < "2024-01-01T01"
    assert points[-1]["beta"] == pytest.approx(sensor["figures"]["beta"])
    assert all(one["time"] < other["time"] for one, other in pairwise(points))
    assert len(client.get("api/sensor?id=S1&days=2").json()["history"]) in (60, 61)
    dead = client.get("api/sensor?id=S2").json()["history"]
    assert max(p["time"] for p in dead if p["beta"] is not None) < "2024-01-31T06"


def test_paging_gives_every_passage_once(eventful, visit):
    client, found, before = visit(eventful), [], ""
    while before is not None:
        page = client.get("api/passages", params={"before": before}).json()
        found, before = found + [row["id"] for row in page["passages"]], page["older"]
    assert found == list(range(40 * 30, 0, -1))
    assert client.get("api/passages?day=2024-01-03").json()["passages"][0]["id"] == 90
    traffic = client.get("api/traffic").json()
    assert [day["passages"] for day in traffic["days"]] == [30] * 40
    assert sum(row["passages"] for row in traffic["classes"] if row["track"] == 1) == 600


def test_no_query_reads_through_the_years(eventful):
    queries = set()
    with reading(eventful.state) as db:
        db.set_trace_callback(queries.add)
        sensor_view(db, eventful, "S1")
        passage_list(db, eventful, None)
        db.set_trace_callback(None)
        # Sorting the results of one passage costs nothing.
        queries = {query for query in queries if "FROM results WHERE passage = " not in query}
        steps = {row[3] for query in queries for row in db.execute(f"EXPLAIN QUERY PLAN {query}")}
    assert any("histories" in step for step in steps)
    slow = ("SCAN histories", "SCAN results", "SCAN passages", "USE TEMP B-TREE")
    assert [step for step in steps if step.startswith(slow)] == []


def test_a_page_changes_with_the_ledger_and_only_then(tmp_path, visit):
    setup = bridge_with(tmp_path / "span", ["S1"], mixed_trains(["S1"], 1))
    client = visit(setup, day=1.1)
    seen = {"If-None-Match": client.get("").headers["ETag"]}
    assert client.get("", headers=seen).status_code == 304
    add_trains(setup, [(1.05, {"S1": measured([300])})])
    assert "31 passages on record" in client.get("", headers=seen).text
    assert client.get("api/passages").json()["passages"][0]["max_range_mpa"] == pytest.approx(60)


def test_a_state_folder_alone_is_enough(eventful, tmp_path, visit):
    shutil.copytree(eventful.state, tmp_path / "copy")
    sensor = visit(resolve({"state": tmp_path / "copy"})).get("api/sensor?id=S1").json()
    assert (sensor["repriced"], sensor["figures"]["passages"]) == (False, 1200)


@given(st.integers(1, 20_000), st.integers(0, 99))
def test_a_thinned_trace_keeps_its_peaks(rows, seed):
    strain_ue = np.random.default_rng(seed).normal(0, 50, rows).round(1)
    thinned = trace(np.arange(rows, dtype=float), strain_ue)
    assert len(thinned["x"]) <= 1200
    assert thinned["strain_ue"] == strain_ue[np.array(thinned["x"], dtype=int)].tolist()
    assert np.ptp(thinned["strain_ue"]) == np.ptp(strain_ue)
