"""What each version stored opens whole: ledger, journal, snapshot, spool, model and resistance."""

import json
import re
import shutil
import threading
from pathlib import Path

import pytest

import shm
from estimators import storage
from ingest import spool
from ingest.follow import bookmark
from ingest.segment import snapshot
from shm.config import resistance_file
from shm.store import migrations
from tests.support.servers import Server

SAMPLES = sorted(Path(__file__).parent.glob("*/bridge.zip"))
SAMPLED = {spool: 1, bookmark: 1, snapshot: 2, storage: 3, resistance_file: 1}


def test_each_formats_version_has_a_sample():
    assert {module: module.VERSION for module in SAMPLED} == SAMPLED
    assert SAMPLES
    ledgers = {int(path.parent.name) for path in Path(__file__).parent.glob("*/killed.zip")}
    assert ledgers == set(range(1, migrations.newest_version() + 1))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.parent.name)
def test_a_stored_bridge_is_read_and_goes_on(sample, tmp_path):
    shutil.unpack_archive(sample, tmp_path)
    absent, config = Server(tmp_path), Path("bridge.toml")
    config.write_text(re.sub(r"(?<=127\.0\.0\.1:)\d+", str(absent.port), config.read_text()))
    sums = json.loads(Path("expected.json").read_text())["sum_s3_of_B_by_rainflow"]

    def counted():
        return [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == "B"]

    stored = shm.status()
    assert counted()[:2] == pytest.approx(sums[:2], rel=1e-6)
    assert (stored["passages"], stored["incomplete_passages"], stored["outbox"]) == (3, 1, 3)
    assert (stored["rejected_messages"], stored["model"]) == (1, "0001")
    assert "beta_below_target" in {alert["rule"] for alert in stored["alerts"]}

    stopped = threading.Event()
    stopped.set()
    shm.run(stopped)
    status = shm.status()
    assert counted() == pytest.approx(sums, rel=1e-6)
    assert (status["passages"], status["incomplete_passages"]) == (4, 0)
    assert status["alerts"][0]["since"] == stored["alerts"][0]["since"]
    sensors = status["sensors"]
    assert (sensors["A"]["resistance"], sensors["A"]["beta"] > 0) == ("joint", True)
    # The gauges' gains are -0.8 and 0.9.
    assert sensors["D"]["sum_s3"] == pytest.approx(sum(sums) * (0.9 / 0.8) ** 3, rel=0.05)
