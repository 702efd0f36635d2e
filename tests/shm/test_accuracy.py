"""How good the virtual sensors are on the simulated bridge, on seeds that tuning never used."""

from pathlib import Path

import pytest

from shm.config.reading import read_config
from shm.config.setup import Setup
from shm.jobs.calibration import campaign_of, fitted
from shm.jobs.simulation import simulated_config
from shm.jobs.validation import Comparison
from shm.pipeline.examine import sense
from shm.pipeline.intake import passages_of
from shm.simulation import Simulation

CAMPAIGN = Simulation(trains=300, seed=9001)
TRIAL = Simulation(trains=200, seed=9002, start_ns=CAMPAIGN.start_ns + 10**16)


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    path = Path(tmp_path_factory.mktemp("bridge")) / "bridge.toml"
    path.write_text(simulated_config(TRIAL))
    return Setup(read_config(path))


@pytest.fixture(scope="module")
def campaign(setup):
    return campaign_of(passages_of(CAMPAIGN.frames(), setup.config), setup.config.sensors)


@pytest.fixture(scope="module")
def trial(setup):
    records = list(TRIAL.records())
    passages = list(passages_of((record.frame for record in records), setup.config))
    return list(zip(passages, (record.runs[0].track for record in records), strict=True))


@pytest.mark.parametrize("estimator", ["weighted", "truncated"])
@pytest.mark.parametrize("classifier", ["kmeans", "som"])
def test_every_train_is_on_its_track_and_the_virtual_gauges_follow(
    setup, campaign, trial, classifier, estimator
):
    model = fitted(campaign, "", classifier, estimator, seed=0)
    comparison = Comparison(setup, model)
    for passage, track in trial:
        assert sense(passage, setup.config.sensors, model).label.track == track
        assert (passage.overlap, passage.incomplete) == (False, False)
        comparison.add(passage)
    for figures in comparison.report(30)["sensors"].values():
        assert figures["r2"] >= 0.95
        assert figures["trusted"]
