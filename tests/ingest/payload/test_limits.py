"""Oversized and mangled messages. SHM_FUZZ_RUNS lengthens the fuzzing."""

import json
import os
import random
import re
import tracemalloc
import zlib
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.payload import MOST_BYTES, MOST_DEPTH, decode
from ingest.units import Unit
from tests.support.messages import binary, csijson, geojson

ROOM = MOST_BYTES - 1000
HEAD = b'{"t0": 1700000000, "rate_hz": 100, "unit": "ue", "channels": ["A"], '
CSI_HEAD = b'{"head": {"fields": [{"name": "A", "units": "ue"}]}, '
OVERSIZED = {
    "over the limit": lambda: b" " * (MOST_BYTES + 1),
    "nested over": lambda: b'{"a":' + b"[" * ROOM,
    "channels: it is too long": lambda: HEAD + b'"channels": [' + b'"ab",' * (ROOM // 5) + b'""]}',
    "from row 0: it is too long": lambda: HEAD + b'"samples": [[' + b"0," * (ROOM // 2) + b"0]]}",
    "0 values for 1": lambda: HEAD + b'"samples": [' + b"[]," * (ROOM // 3) + b"[]]}",
    "t0: it is too long": lambda: b'{"t0": "' + b"9" * ROOM + b'"}',
    "head: it is too long": lambda: b'{"head": {"fields": [' + b"{}," * (ROOM // 3) + b"{}]}}",
    "data.0, if": lambda: CSI_HEAD + b'"data": [{"vals": [' + b"0," * (ROOM // 2) + b"0]}]}",
    "t0: it is missing": lambda: b'{"a": [' + b"NaN," * (ROOM // 4) + b"0]}",
    "4,000,000,000 values": lambda: binary(b"", 4 * 10**9),
    "does not end": lambda: binary(bytes(4 * MOST_BYTES), 1),
}


@pytest.fixture
def peak_bytes():
    def since_last_asked():
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.clear_traces()
        return peak

    tracemalloc.start()
    yield since_last_asked
    tracemalloc.stop()


@pytest.mark.parametrize("cause", OVERSIZED)
def test_a_refusal_takes_little_more_memory_than_the_message(cause, peak_bytes):
    payload = OVERSIZED[cause]()
    peak_bytes()
    with pytest.raises(IngestError, match=cause):
        decode(payload, None, 200)
    assert peak_bytes() < 3 * MOST_BYTES


def test_a_long_message_is_never_held_as_lists(peak_bytes):
    payload = HEAD + b'"samples": [' + b"[0]," * 199_999 + b"[0]]}"
    peak_bytes()
    assert len(decode(payload, None, 200)) == 200_000
    assert peak_bytes() < 50 * 200_000  # a list of one float takes over 80 bytes


def test_depth_counts_brackets_but_not_those_in_text():
    def nested(depth):
        extra = "[" * (depth - 1) + json.dumps('\\"[{' * 99 + "\\") + "]" * (depth - 1)
        return HEAD + f'"samples": [[1]], "extra": {extra}}}'.encode()

    assert len(decode(nested(MOST_DEPTH), None, 200)) == 1
    with pytest.raises(IngestError, match="nested over 32"):
        decode(nested(MOST_DEPTH + 1), None, 200)


RECORDS = [(f"2024-10-27T02:59:59.9{n}", [n, "NAN", 0.5]) for n in (0, 1, 2, 4, 5)]
SEEDS = {
    "json": HEAD + b'"samples": [[1], [null], [-2.5e-3]], "t0": "2024-10-27 02:30:00.123456789"}',
    "csijson": csijson({"A": "ue", "B": "ksi", "C": "V"}, RECORDS),
    "geojson": geojson("ABC", RECORDS),
    "binary": zlib.decompress(binary(bytes(range(14)), 3, ("A", "B"), planes=2)[5:]),
}
TOKEN = re.compile(rb'"[^"]*"|[-\w.]+|.', re.DOTALL)
WORDS = rb"""[ ] { } [] {} [[]] , : " "" "\ud800" "\u0000" "\\" null true NaN -0 0 5 1e308 1e999
    1e-320 99999999999999999999999 "1" "0001-01-01" "9999-12-31T23:59-23:59" "1970-01-01" "A"
    "2199-12-31" "2024-03-31T02:30" "2024-W01-1" "time" "head" "Properties" "samples" """.split()
WORDS += [b'"\xff"', '"²"'.encode(), '"٣"'.encode()]


def mangled(seed, rng):
    tokens = TOKEN.findall(seed)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(tokens))
        token = bytearray(tokens[at] or b" ")
        token[rng.randrange(len(token))] = rng.choice([rng.randrange(256), *b"0159"])
        tokens[at] = rng.choice([rng.choice(WORDS), rng.choice(tokens), bytes(token), b""])
    return b"".join(tokens)


@pytest.mark.parametrize("form", SEEDS)
def test_a_mangled_message_gives_a_sound_frame_or_a_clear_error(form):
    rng, zone, outcomes = random.Random(form), ZoneInfo("Europe/Berlin"), set()
    for _ in range(int(os.environ.get("SHM_FUZZ_RUNS", 3000))):
        payload = mangled(SEEDS[form], rng)
        payload = b"SHMB\x01" + zlib.compress(payload) if form == "binary" else payload
        given = {"rate_hz": 100, "wanted": ["A"], "near_ns": 17 * 10**17}
        given = {key: value for key, value in given.items() if rng.random() < 0.5}
        try:
            frame = decode(payload, Unit.STRAIN, 200, zone, **given)
        except IngestError as error:
            outcomes.add(len(str(error).encode()) < 600)
            continue
        outcomes.add("frame")
        assert frame.strain_ue.shape == (len(frame), len(set(frame.channels))), payload
        assert not (np.abs(frame.strain_ue) > 1e12).any(), payload
        assert 5 <= frame.rate_hz <= 50_000, payload
        assert frame.times_ns.min() >= 0, payload
    assert outcomes == {"frame", True}
