"""Bulk and block by block give one state, and a snapshot holds all of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest import health
from ingest.errors import IngestError
from ingest.segment import Observed, Segmenter, SegmenterSettings, packing, snapshot
from ingest.segment import segmenter as segmenting
from tests.support.cutting import segmenter_for
from tests.support.signals import frame, gauges, rest, train

RATE_HZ = 32


def add_fault(strain, rng):
    first = rng.integers(len(strain))
    part = strain[first : first + rng.choice([1, 12, 100, 2000, 10**6]), rng.integers(4)]
    faults = [np.nan, part[0], part + 30, part + 5000, part + rng.normal(0, 2, len(part))]
    part[:] = faults[rng.integers(len(faults))]


def stream_with_faults(seed):
    """Return quiet minutes, with trains that pass or stop, faulty gauges, and a clock jump."""
    rng = np.random.default_rng(seed)
    passing, stopping = train(RATE_HZ), train(RATE_HZ, 80, seconds=50, ripple=0)
    strain = gauges(rest(RATE_HZ, 170), passing, rest(RATE_HZ, 60), stopping, rest(RATE_HZ, 130))
    strain += np.linspace(0, 5, len(strain))[:, None]
    for _ in range(rng.integers(5)):
        add_fault(strain, rng)
    whole = frame(strain.round(rng.choice([0, 2, 12])), RATE_HZ)
    whole.times_ns[rng.integers(len(whole)) :] += rng.choice([0, 0.5e9, 3e9, -20e9]).astype(int)
    return whole


def merged(events):
    """Return the events, with observed times as one set of half seconds, since frames cut them."""
    spans = [event for event in events if isinstance(event, Observed)]
    seen = {n for each in spans for n in range(each.start_ns >> 29, (each.end_ns >> 29) + 1)}
    return [vars(event) for event in events if not isinstance(event, Observed)], seen


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([3.0, 3.0, 20.0, 120.0]))
def test_neither_batches_nor_restarts_change_a_byte(seed, padding_s):
    whole = stream_with_faults(seed)
    layout = replace(segmenter_for(whole).layout, settings=SegmenterSettings(padding_s=padding_s))
    bulk, singly, found, expected = Segmenter(layout), Segmenter(layout), [], []
    for piece in whole.split(np.unique(np.random.default_rng(seed).integers(1, len(whole), 8))):
        found += bulk.feed(piece)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(segmenting, "process_quiet_blocks", lambda *_: 0)
            for part in piece.split(np.arange(333, len(piece), 333)):
                expected += singly.feed(part)
        saved = snapshot.dump(bulk)
        assert saved == snapshot.dump(singly)
        bulk = snapshot.load(saved)
    np.testing.assert_equal(merged(found + bulk.finish()), merged(expected + singly.finish()))


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_batch_across_minutes_changes_no_byte(seed):
    rng = np.random.default_rng(seed)
    strain = gauges(rest(RATE_HZ, 700), train(RATE_HZ), rest(RATE_HZ, 700))
    strain[450 * RATE_HZ : 452 * RATE_HZ, 3] += 9000  # Its fault expires in a long rest.
    add_fault(strain, rng)
    whole = frame(strain, RATE_HZ)
    whole.times_ns[rng.integers(len(whole)) :] += rng.choice([0, 2e7, 4e9, -20e9]).astype(int)
    bulk, singly, found, expected = segmenter_for(whole), segmenter_for(whole), [], []
    for piece in whole.split(np.unique(rng.integers(1, len(whole), 3))):
        found += bulk.feed(piece)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Segmenter, "_process_quiet_minutes", lambda *_: 0)
            expected += singly.feed(piece)
        assert snapshot.dump(bulk) == snapshot.dump(singly)
    np.testing.assert_equal(merged(found), merged(expected))


def test_quiet_data_is_processed_in_batches(monkeypatch):
    quiet, stepped, step = frame(gauges(rest(RATE_HZ, 1800)), RATE_HZ), [], Segmenter._process_block
    quiet.strain_ue[:, 3] += np.random.default_rng(0).uniform(-8000, 8000, len(quiet))
    monkeypatch.setattr(Segmenter, "_process_block", lambda *given: stepped.append(step(*given)))
    (observed,) = segmenter_for(quiet).feed(quiet)
    assert observed.end_ns - observed.start_ns == 1800 * 10**9
    assert len(stepped) < 200  # of 3,600


def test_a_snapshot_holds_every_attribute():
    def state(value):
        if isinstance(value, list | tuple):
            return [state(each) for each in value]
        if not hasattr(value, "__dict__"):
            return value
        own = {k: v for k, v in vars(value).items() if not hasattr(type(value), k)}
        return {name: state(each) for name, each in own.items()}

    stopped = frame(gauges(rest(RATE_HZ, 130), train(RATE_HZ, 80, 90, 0)[:1500]), RATE_HZ)
    segmenter = segmenter_for(stopped)
    segmenter.feed(stopped)
    assert segmenter.open_passage.plateau
    np.testing.assert_equal(state(snapshot.load(snapshot.dump(segmenter))), state(segmenter))


def stored_header(strain_ue):
    whole = frame(strain_ue.round(2), RATE_HZ)
    segmenter = segmenter_for(whole)
    segmenter.feed(whole)
    return json.loads(snapshot.dump(segmenter).partition(b"\n")[0])


def test_a_stopped_train_is_stored_under_the_keys_of_version_1_in_their_order():
    header = stored_header(gauges(rest(RATE_HZ, 130), train(RATE_HZ, 80, 90, 0)[:1500]))
    assert " ".join(header) == (
        "version layout settings blocks warming_up lone_stir plateaus plateau last_row_ns "
        "last_block_ns beats since_relearning frozen_blocks lead_blocks thinned thin_at_bytes "
        "held_bytes peak_ue quiet without_quorum still arrays"
    )
    assert " ".join(header["arrays"]) == (
        "heads spreads_ue times_ns samples coding was_alive wild_until_ns rest usable noisy "
        "hissing anchor_ue left_ue plateau_levels_ue"
    )
    assert " ".join(header["settings"]) == (
        "trigger_ue min_swing_ue padding_s hold_s max_stop_minutes"
    )
    assert header["layout"] == [32.0, ["A", "B", "C", "D"], [None] * 4, [True] * 4]
    assert header["plateaus"] == [[11, False, 79, 1]]


def test_a_single_gauge_event_is_stored_under_the_keys_of_version_1_in_their_order():
    strain = gauges(rest(RATE_HZ, 60))
    strain[-RATE_HZ:, 0] += 50
    header = stored_header(strain)
    assert " ".join(header) == (
        "version layout settings blocks warming_up lone_stir last_row_ns last_block_ns beats "
        "since_relearning frozen_blocks arrays"
    )
    assert " ".join(header["lone_stir"]) == "start_ns end_ns may_be_train"


def test_the_segmenter_keeps_nothing_of_the_callers_arrays():
    quiet = frame(gauges(rest(RATE_HZ, 130.3)), RATE_HZ)
    segmenter = segmenter_for(quiet)
    segmenter.feed(quiet)
    saved = snapshot.dump(segmenter)
    quiet.strain_ue[:], quiet.times_ns[:] = 0, 0
    assert snapshot.dump(segmenter) == saved


@given(
    st.lists(st.floats() | st.integers(-(10**9), 10**9).map(lambda n: n / 100), max_size=24)
    | st.lists(st.just(np.nan) | st.integers(-33_000, 33_000).map(lambda n: n / 10), max_size=24)
)
def test_samples_are_encoded_without_loss(values):
    samples = np.array(values[: len(values) // 2 * 2]).reshape(-1, 2)
    np.testing.assert_array_equal(packing.decode_samples(packing.encode_samples(samples)), samples)


def test_samples_with_few_decimals_take_two_bytes():
    samples = gauges(train(RATE_HZ)).round(2)
    samples[5:, 1] = np.nan
    assert packing.encode_samples(samples)["samples"].nbytes == 2 * samples.size


def test_a_newer_or_corrupt_snapshot_is_refused():
    quiet = frame(gauges(rest(RATE_HZ, 40)), RATE_HZ)
    segmenter = segmenter_for(quiet)
    segmenter.feed(quiet)
    saved = snapshot.dump(segmenter)
    with pytest.raises(IngestError, match=r"version 3.*upgrade bridge-shm"):
        snapshot.load(saved.replace(b'"version":1', b'"version":3'))
    for corrupt in (b"", b"PK\3\4\n", b"[1]\n", saved[:100], saved[:-1]):
        with pytest.raises(IngestError, match="corrupt"):
            snapshot.load(corrupt)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_the_health_screening_clears_no_faulty_gauge(seed):
    rng = np.random.default_rng(seed)
    strain = gauges(rest(50, 2), train(50, rng.choice([10, 200])), seed=seed).round(2)
    row, width = rng.choice([0, 1, 50, 400, len(strain) - 2]), rng.integers(1, 12)
    strain[row : row + width, 0] += rng.uniform(17, 25) * rng.choice([-1, 1])
    strain[row : row + width + 4, 1] = strain[row, 1]
    strain[:, 2] = np.minimum(strain[:, 2], np.sort(strain[:, 2])[-5 * width])
    strain[row:, 3] += rng.uniform(3800, 4100)
    times_ns = np.arange(len(strain)) * 10**8
    rows = health.PassageRows(times_ns, np.ones(len(strain), dtype=bool), thinned=False)
    expected = [health._check_gauge(rows, gauge, 0.5) for gauge in strain.T]
    assert health.check_gauges(rows, strain, np.full(4, 0.5)) == expected
