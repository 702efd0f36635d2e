"""The container of a snapshot: a header as one line of JSON, then the arrays one after another."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ingest.frame import FloatArray

Arrays = Mapping[str, NDArray[Any]]
_SCALES = 10.0 ** np.arange(7)
_TRIED_ROWS = 4


def pack(header: Mapping[str, Any], arrays: Arrays) -> bytes:
    shapes = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    head = json.dumps({**header, "arrays": shapes}, separators=(",", ":"))
    return b"".join([head.encode(), b"\n", *(array.tobytes() for array in arrays.values())])


def unpack_header(data: bytes) -> dict[str, Any]:
    return dict(json.loads(data[: data.index(b"\n")]))


def unpack_arrays(data: bytes, header: Mapping[str, Any]) -> Arrays:
    arrays, at = {}, data.index(b"\n") + 1
    for name, (dtype, shape) in header["arrays"].items():
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), at).reshape(shape).copy()
        at += arrays[name].nbytes
    return arrays


@np.errstate(over="ignore")
def encode_samples(samples: FloatArray) -> Arrays:
    """Encode (rows, gauges) as small integers if that loses nothing, and else as floats."""
    ends = np.concatenate([samples[:_TRIED_ROWS], samples[-_TRIED_ROWS:]]).ravel()
    ends = ends[np.isfinite(ends)]
    exact = (np.rint(np.outer(ends, _SCALES)) / _SCALES == ends[:, None]).all(axis=0)
    if len(ends) and exact.any():
        scale, missing = _SCALES[exact.argmax()], np.isnan(samples)
        steps = np.rint(samples * scale)
        if ((steps / scale == samples) | missing).all():
            steps[missing] = 0
            zeros = steps[0] + 0.0
            most = np.abs(steps).max()
            if most < 2**30:
                steps -= zeros
                steps[missing] = 0
                limits = np.iinfo(np.int16 if np.abs(steps).max() < 2**15 else np.int32)
                steps[missing] = limits.min
                return {"samples": steps.astype(limits.dtype), "coding": np.append(zeros, scale)}
    # Which of 0 and −0 is a median or an extreme is chance, and must not show in the bytes.
    return {"samples": samples + 0.0}


def decode_samples(arrays: Arrays) -> FloatArray:
    """Return the samples that `encode_samples` was given."""
    if "coding" not in arrays:
        return arrays["samples"]
    steps, coding = arrays["samples"], arrays["coding"]
    samples: FloatArray = (steps + coding[:-1]) / coding[-1]
    samples[steps == np.iinfo(steps.dtype).min] = np.nan
    return samples
