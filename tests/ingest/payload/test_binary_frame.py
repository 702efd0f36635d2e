"""The binary frame: its documented layout, its size, and bad frames."""

from dataclasses import replace

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.files import ReadOptions, open_recording
from ingest.payload import decode, encode
from tests.support.messages import binary
from tests.support.signals import sum_s3

# A has two decimals and the codes 49, 0, 300; B has none and the codes 2, 1, 7.
BY_HAND = binary(bytes([2, 0, 49, 0, 44, 2, 1, 7, 0, 0, 1, 0, 0, 0]), 3, ("A", "B"), planes=2)


def test_version_1_as_documented():
    frame = decode(BY_HAND, None, 200)
    assert (frame.channels, frame.rate_hz) == (("A", "B"), 100)
    assert (frame.times_ns - 1_700_000_000 * 10**9).tolist() == [0, 1e7, 2e7]
    np.testing.assert_array_equal(frame.strain_ue, [[0.24, -1], [np.nan, -1], [-1.26, 2]])


@pytest.mark.parametrize("decimals", [None, 2, 0])
def test_real_strain_takes_under_half_the_room_and_gives_the_same_damage(field_data, decimals):
    frame = next(open_recording(field_data / "truss/70km.txt", ReadOptions()).frames())
    if decimals is not None:
        frame = replace(frame, strain_ue=frame.strain_ue.round(decimals))
    packed = list(encode(frame, binary=True))
    assert sum(map(len, packed)) < 0.4 * sum(map(len, encode(frame)))
    got_ue = np.concatenate([decode(payload, None, 200).strain_ue for payload in packed])
    for ours, theirs in zip(got_ue.T[::4], frame.strain_ue.T[::4], strict=True):
        assert sum_s3(ours) == pytest.approx(sum_s3(theirs), rel=1e-7)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"SHMB\x02" + BY_HAND[5:], "version 2 is newer"),
        (BY_HAND + b"\0", "does not end"),
        (BY_HAND[:-1] + bytes([BY_HAND[-1] ^ 1]), "corrupt"),
        (binary(b"\0\1", 1, rate_hz=0), "a rate of 0 Hz"),
        (binary(b"\0\1", 1, rate_hz=np.nan), "a rate of nan Hz"),
        (binary(b"\0\1", 1, start_ns=2**63 - 1), "between 1970 and 2200"),
        (binary(b"\0\1", 1, planes=9), "makes no sense"),
        (binary(b"\0", 0), "0 values"),
        (binary(b"\0\0\1\1", 1, ("A", "a")), "twice"),
        (binary(b"\0" + b"\xff" * 8, 1, planes=8), "beyond any strain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_refused_with_its_cause(payload, cause):
    with pytest.raises(IngestError, match=cause):
        decode(payload, None, 200)


def test_a_frame_cut_at_any_byte_is_refused():
    for size in range(4, len(BY_HAND)):
        with pytest.raises(IngestError, match="binary frame"):
            decode(BY_HAND[:size], None, 200)
