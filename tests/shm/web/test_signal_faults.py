"""What a passage's page, the list of passages and the export say of a faulty signal."""

import csv
import io
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import shm
from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.health import Health
from ingest.passage import Passage
from shm.jobs.export import write_csv
from shm.results.passage_charts import of_passage
from shm.results.views import repairs
from shm.store import passages, waveforms
from shm.store.database import writing
from shm.store.findings import Findings, Mark
from tests.support.bridges import monitored, setup_of
from tests.support.ledgers import DAY_NS, START_NS, bridge_with, measured
from tests.support.signals import T0_NS, ZEROS_UE, frame, gauges, rest, train

A, B = "<i>A&", "B"
HZ, STEP_NS = 100, 10**7
GLITCH_UE, JUMP_UE = np.array([1000.0, 3500.0, 2000.0]), -2000.0
GAUGES = {A: (A, 1.0), B: (B, 1.0)}


def train_ue(seconds):
    return 100 * np.sin(np.pi * np.asarray(seconds) / 40)


def faulty_passage(start_ns=0):
    """A glitch at A at 10 s, a jump at B at 20 s, no rows after 30 s, and none of B at 35 s."""
    rows = np.r_[0:3001, 3200:4001]
    strain_ue = np.outer(train_ue(rows / HZ), [1, 0.5])
    filled = np.zeros(strain_ue.shape, dtype=bool)
    filled[1000:1003, 0] = filled[(rows > 3500) & (rows <= 3510), 1] = True
    at_ns = [start_ns + row * STEP_NS for row in (1000, 1002, 2000, 2000)]
    return Passage(
        start_ns + rows * STEP_NS,
        HZ,
        (A, B),
        strain_ue,
        np.zeros(2),
        (Health.OK, Health.OK),
        has_gap=True,
        filled=filled,
        disturbances=(
            Disturbance(A, DisturbanceKind.GLITCH, *at_ns[:2], 3500.0, GLITCH_UE),
            Disturbance(B, DisturbanceKind.ZERO_JUMP, *at_ns[2:], JUMP_UE, np.array([JUMP_UE])),
        ),
    )


def faulty_results(passage):
    marks = [(Mark(d.kind, d.start_ns, d.end_ns, d.size_ue),) for d in passage.disturbances]
    at_b = Findings(True, 0.8, 0.25, hum_hz=16.7, hum_ue=20.0, marks=marks[1])
    return {A: measured([100], findings=Findings(marks=marks[0])), B: measured([50], findings=at_b)}


@pytest.fixture(scope="module")
def span(tmp_path_factory):
    """A train a day. The even ones are faulty, and only the strain of the second is kept."""
    sound, trains = {A: measured([100]), B: measured([50])}, []
    for day in range(1, 121):
        results = faulty_results(faulty_passage(START_NS + day * DAY_NS))
        trains.append((day, sound if day % 2 else results if day < 5 else sound | {A: results[A]}))
    setup = bridge_with(tmp_path_factory.mktemp("span"), [A, B], trains)
    with writing(setup.state) as db:
        waveforms.insert(db, 2, faulty_passage(passages.get(db, 2).start_ns), cap_mb=1)
        db.commit()
    return setup


def test_what_was_cut_out_is_drawn_as_it_was_read_and_flattens_no_train(span, visit):
    document = visit(span).get("api/passage?id=2").json()
    whole, glitch, jump = of_passage(document)
    assert max(abs(y) for series in whole.series for y in series.y) == pytest.approx(100)
    assert [(band.label, band.start, band.end) for band in whole.bands] == [
        ("gap", 30, 32),
        ("gap", 35, 35.11),
        ("disturbance", 10, 10.02),
        ("disturbance", 20, 20),
    ]
    assert document["filled"] == [{"sensor": B, "samples": 10, "stretches": [[35, 35.11]]}]
    read, counted = glitch.series
    added_ue = np.interp(read.x, [9.99, 10, 10.01, 10.02, 10.03], [0, *GLITCH_UE, 0])
    assert read.y == pytest.approx(train_ue(read.x) + added_ue, abs=0.06)
    assert counted.y == pytest.approx(train_ue(counted.x), abs=0.06)
    read, _ = jump.series
    added_ue = JUMP_UE * (np.array(read.x) >= 20)
    assert read.y == pytest.approx(train_ue(read.x) / 2 + added_ue, abs=0.06)


@pytest.mark.parametrize("number", [2, 4])
def test_the_marks_outlast_the_strain(span, visit, number):
    client = visit(span)
    found = client.get(f"api/passage?id={number}").json()
    assert [tuple(each.values()) for each in found["disturbances"]] == [
        (A, "glitch", 10, 10.02, 3500),
        (B, "zero_jump", 20, 20, -2000),
    ]
    page = client.get(f"passage?id={number}").text
    for words in (
        "+3,500",
        "−2,000",
        "Cut short",
        "80% of the",
        "25% of the",
        "20.0 µε at 16.7 Hz",
    ):
        assert words in page
    assert A not in page
    assert found["sensors"][B]["made_good"]
    assert not re.search("Glitch|Made good", client.get("passage?id=3").text)


def test_the_list_finds_the_marked_passages(span, visit):
    def ids(**query):
        page = client.get("api/passages", params=query).json()
        older = ids(**query | {"before": page["older"]}) if page["older"] else []
        return [each["id"] for each in page["passages"]] + older

    client = visit(span)
    assert ids(only="disturbed") == ids(only="disturbed", sensor=A) == list(range(120, 0, -2))
    assert ids(only="disturbed", sensor=B) == [4, 2]
    assert ids(only="disturbed", day="2024-01-04") == [2]
    assert ids(only="incomplete") == []
    page = client.get("passages", params={"only": "disturbed", "sensor": A}).text
    assert (page.count("Glitch cut out at"), A in page) == (50, False)
    assert "only=disturbed" in page.partition('id="paging"')[2].partition("</nav>")[0]
    for query, code in {"only=x": 400, "sensor=B": 400, "only=disturbed&sensor=C": 404}.items():
        assert client.get(f"passages?{query}").status_code == code


def test_the_export_ends_with_the_findings(span):
    write_csv(shm.export_passages(state=span.state), file := io.StringIO())
    head, sound, _, at_a, at_b, *_ = csv.reader(file.getvalue().splitlines())
    assert [",".join(row[-9:]) for row in (head, sound, at_a, at_b)] == [
        "excluded,cut,seen_share,sampling_loss,hum_hz,hum_ue,glitches,zero_jumps,doubtful",
        "false,false,1.0,0.0,,0.0,0,0,0",
        "false,false,1.0,0.0,,0.0,1,0,0",
        "false,true,0.8,0.25,16.7,20.0,0,1,0",
    ]


def test_a_thinned_passage_a_faulty_gauge_and_a_gain_can_be_looked_at():
    whole = faulty_passage()
    thinned = replace(
        whole, times_ns=whole.times_ns[::2], strain_ue=whole.strain_ue[::2], thinned=True
    )
    read, _ = repairs.close_ups(thinned, {A: (A, 2.0)})[0]["traces"]
    assert max(read["strain_ue"]) == pytest.approx(2 * (2000 + train_ue(10.02)), abs=0.06)
    assert repairs.gaps(thinned) == []
    faulty = replace(whole, strain_ue=whole.strain_ue * [np.nan, 1])
    (cut_out,) = repairs.close_ups(faulty, GAUGES)[0]["traces"]
    assert (cut_out["part"], max(cut_out["strain_ue"])) == ("cut out", 3500)


def test_an_arc_on_every_gauge_is_one_close_up_and_many_give_only_the_largest():
    glitch = faulty_passage().disturbances[0]
    arcs = tuple(
        replace(glitch, channel=name, start_ns=s * 10**9, end_ns=s * 10**9, size_ue=-s)
        for s in range(1, 21)
        for name in (A, B)
    )
    found = repairs.close_ups(replace(faulty_passage(), disturbances=arcs), GAUGES)
    assert [each["from_s"] for each in found] == list(range(9, 21))
    assert {len(each["traces"]) for each in found} == {4}


@pytest.mark.parametrize(("kind", "length_s"), [("glitch", 0.1), ("zero_jump", 99)])
def test_a_close_up_is_what_the_logger_gave(tmp_path, visit, kind, length_s):
    read_ue = gauges(rest(HZ, 10), train(HZ), rest(HZ, 30))
    read_ue[16 * HZ : round((16 + length_s) * HZ), 0] += 2000
    monitored([frame(read_ue, HZ)], state=tmp_path / "state")
    found = visit(setup_of(tmp_path / "state")).get("api/passage?id=1").json()
    assert found["findings"] == {kind: ["A"]}
    (close_up,) = found["close_ups"]
    read, counted = close_up["traces"]
    first_s = datetime.fromisoformat(found["start"]).timestamp() - T0_NS / 1e9
    rows = np.round((first_s + np.array(read["x"])) * HZ).astype(int)
    assert read["strain_ue"] == pytest.approx(read_ue[rows, 0] - ZEROS_UE[0], abs=0.3)
    assert max(counted["strain_ue"]) < 210
