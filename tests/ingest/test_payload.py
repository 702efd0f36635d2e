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
    ("named", "worth_ue"), [("strain", 1e6), ("µε", 1), ("MPa", 5), ("ksi", 34.473785), (None, 1e6)]
)
def test_units_become_microstrain(named, worth_ue):
    assert decode(message(unit=named), Unit.STRAIN, 200).strain_ue[1, 0] == pytest.approx(worth_ue)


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
        (message(t0=float("inf")), "Unix seconds"),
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
)
def test_messages_carry_every_time_and_value_exactly(rows, seconds):
    steps_ms, values = np.array([(4, 0.0), *rows]).T
    sent = Frame(T0_NS + steps_ms.astype(int).cumsum() * 10**6, 250, ("a,b c=1",), values[:, None])
    got = [decode(payload, None, 200) for payload in encode(sent, seconds)]
    np.testing.assert_array_equal(np.concatenate([f.times_ns for f in got]), sent.times_ns)
    np.testing.assert_array_equal(np.concatenate([f.strain_ue for f in got]), sent.strain_ue)


def test_the_spool_keeps_what_is_not_released_and_never_reuses_a_number(tmp_path):
    spool = Spool(tmp_path / "spool", after=0)
    spool.append([b"a", b"b", b"c"])
    spool.release(1)
    spool.close()
    spool = Spool(tmp_path / "spool", after=1)
    assert list(spool.read(after=0, most=9)) == [(2, b"b"), (3, b"c")]
    spool.release(3)
    spool.close()
    spool = Spool(tmp_path / "spool", after=3)
    spool.append([b"d"])
    assert list(spool.read(after=3, most=9)) == [(4, b"d")]
    spool.close()
