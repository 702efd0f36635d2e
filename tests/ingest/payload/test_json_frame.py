"""The JSON frame, both ways, and the spool that holds messages."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import IngestError
from ingest.frame import Frame
from ingest.payload import decode, encode
from ingest.spool import Spool
from ingest.units import Unit

GOOD = {
    "t0": "2022-05-30T12:53:45.557Z",
    "rate_hz": 250,
    "unit": "microstrain",
    "channels": ["S21", "S22"],
    "samples": [[0.24, None], [1, 0.73]],
}
T0_NS = 1_653_915_225_557_000_000


def message(**changes):
    return json.dumps(GOOD | changes).encode()


@pytest.mark.parametrize("t0", [GOOD["t0"], 1653915225.557, "2022-05-30 14:53:45.557"])
def test_the_documented_frame(t0):
    frame = decode(message(t0=t0), None, 200, ZoneInfo("Europe/Berlin"))
    assert frame.times_ns.tolist() == [T0_NS, T0_NS + 4_000_000]
    np.testing.assert_array_equal(frame.strain_ue, [[0.24, np.nan], [1, 0.73]])


@pytest.mark.parametrize(
    ("named", "ue_per_unit"),
    [("strain", 1e6), ("µε", 1), ("MPa", 5), ("ksi", 34.473785), (None, 1e6)],
)
def test_units_become_microstrain(named, ue_per_unit):
    assert decode(message(unit=named), Unit.STRAIN, 200).strain_ue[1, 0] == pytest.approx(
        ue_per_unit
    )


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not a JSON frame"),
        (b"\xff\x00", "not a JSON frame"),
        (b"[" * 100_000, "not a JSON frame"),
        (message(unit=None), "no unit"),
        (message(unit="mV"), "'mV' is none of"),
        (message(rate_hz=0), "rate_hz"),
        (message(rate_hz=float("nan")), "rate_hz"),
        (message(t0="yesterday"), "ISO 8601"),
        (message(t0=1653915225557), "Unix seconds"),
        (message(t0=1e308), "Unix seconds"),
        (message(t0=float("inf")), "not a JSON frame"),
        (message(rate_hz=-250), "rate_hz"),
        (message(rate_hz=50_001), "rate_hz"),
        (message(channels=[f"S{n}" for n in range(1025)]), "1,025 channels"),
        (message(samples=[[1, 2]] * 20_000 + [[1, "x"]]), "samples.20000.1"),
        (message(samples=[[1, 2]] * 20_000 + [[1]]), "samples.20000: 1 values"),
        (message(samples=[[1, [2]]]), "samples.0.1"),
        (message(samples=[1, 2]), "samples.0"),
        (b"{}", "t0: it is missing"),
        (message(channels=["S1", "s1"]), "twice"),
        (message(channels=["S1", "a\nb"]), "channels.1"),
        (message(samples=[]), "samples"),
        (message(samples=[[1, 2], [3]]), "samples.1: 1 values for 2"),
        (message(samples=[[1, "2"]]), "samples.0.1"),
        (message(samples=[[1, True]]), "samples.0.1"),
        (message(samples=[[1, 1e308]]), "beyond any strain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_refused_with_its_cause(payload, cause):
    with pytest.raises(IngestError, match=cause):
        decode(payload, None, 200)


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=12),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(sorted(GOOD)), anything)
def test_any_value_gives_a_sound_frame_or_a_clear_error(key, value):
    try:
        frame = decode(message(**{key: value}), None, 200)
    except IngestError:
        return
    assert frame.strain_ue.shape == (len(frame), len(frame.channels))
    assert not np.isinf(frame.strain_ue).any()


@given(
    st.lists(st.tuples(st.sampled_from([4, 4, 4, 6, 900]), st.floats(-1e6, 1e6) | st.just(np.nan))),
    st.floats(0.001, 2),
    st.booleans(),
)
def test_messages_carry_every_time_and_value(rows, seconds, binary):
    steps_ms, values = np.array([(4, 0.0), *rows]).T
    times_ns = T0_NS + 789 + steps_ms.astype(int).cumsum() * 10**6
    sent = Frame(times_ns, 250, ("a,b c=1", 'µ"['), np.c_[values, values[::-1].round(2)])
    got = [decode(payload, None, 200) for payload in encode(sent, seconds, binary)]
    assert {frame.channels for frame in got} == {sent.channels}
    np.testing.assert_array_equal(np.concatenate([f.times_ns for f in got]), sent.times_ns)
    got_ue = np.concatenate([f.strain_ue for f in got])
    np.testing.assert_allclose(got_ue, sent.strain_ue, rtol=0, atol=5.1e-8 if binary else 0)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_long_message_with_bare_nans_reads_as_the_standard_library_reads_it(indent):
    values = np.random.default_rng(0).normal(0, 50, (9000, 2))
    values[::997] = np.nan
    payload = json.dumps(GOOD | {"samples": values.tolist()}, indent=indent).encode()
    np.testing.assert_array_equal(decode(payload, None, 200).strain_ue, values)


def test_a_message_is_cut_to_the_limit_however_long_it_was_asked_to_be():
    values = np.full((600, 1024), -1.2345678901234567e-5)
    sent = Frame(T0_NS + np.arange(600) * 10**7, 100, tuple(map(str, range(1024))), values)
    assert [len(decode(payload, None, 200)) for payload in encode(sent, 1e300)] == [512, 88]


def test_the_spool_keeps_what_is_not_released_and_never_reuses_a_number(tmp_path):
    spool = Spool(tmp_path / "spool", after=0)
    spool.append([b"a", b"b", b"c"])
    spool.release(1)
    spool.close()
    spool = Spool(tmp_path / "spool", after=1)
    assert [row[:2] for row in spool.read(after=0, most=9)] == [(2, b"b"), (3, b"c")]
    spool.release(3)
    spool.close()
    spool = Spool(tmp_path / "spool", after=3)
    spool.append([b"d"])
    assert [row[:2] for row in spool.read(after=3, most=9)] == [(4, b"d")]
    spool.close()
