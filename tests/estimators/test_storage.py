"""The keys of a stored model are a released format, whatever the attributes are called."""

import io
import json

import numpy as np
import pytest

from estimators import storage
from estimators.calibration import CalibrationData

KEYS = "version permanent virtual classifier estimator fits seen_ns checks checks_ue"
CLASSIFIER_KEYS = {
    "kmeans": "gauge_tracks group_tracks group_classes centres_ue shares",
    "som": "gauge_tracks cell_poms group_cells group_tracks group_classes group_poms",
    "none": "gauge_tracks group_tracks",
}
MODES_KEYS = (
    "grams passages group_tracks offsets noise_ue2 sample_grams sample_tracks sample_groups"
)


def calibrated(classifier):
    rng, data = np.random.default_rng(0), CalibrationData(tuple("ABCD"), np.array([1, 1, 2, 2]))
    for number in range(12):
        shares = np.roll([1, 0.9, 0.2, 0.1], 2 * number)
        load_ue = rng.uniform(50, 200) * np.sin(np.linspace(0, np.pi, 100))
        data.add(np.outer(load_ue, shares) + rng.normal(0, 0.3, (100, 4)), number, number, True)
    return data.fit("D", classifier, "weighted", lambda strain_ue: np.ptp(strain_ue) ** 3)


@pytest.mark.parametrize("classifier", CLASSIFIER_KEYS)
def test_a_model_is_stored_under_the_keys_of_version_1_and_reads_back(classifier):
    arrays = storage.to_arrays(calibrated(classifier))
    assert list(arrays) == [
        *KEYS.split(),
        *(f"classifier.{key}" for key in CLASSIFIER_KEYS[classifier].split()),
        *(f"modes.{key}" for key in MODES_KEYS.split()),
    ]
    assert list(json.loads(arrays["fits"])[0]) == ["tuning", "gains", "r2", "load_error"]
    file = io.BytesIO()
    np.savez(file, **arrays)
    with np.load(io.BytesIO(file.getvalue())) as stored:
        np.testing.assert_equal(storage.to_arrays(storage.from_arrays(stored)), arrays)
