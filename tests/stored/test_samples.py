"""Each sample gives the figures of the release that wrote it: as it is, and after going on."""

import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import shm
from tests.stored import samples
from tests.stored.samples import LEDGER, SPOOL
from tests.support.histories import YEAR, miner_index, year_s

SAMPLES = [
    folder / f"{name}.zip"
    for folder in sorted(Path(__file__).parent.glob("[0-9]*"))
    for name in ("killed", "loggers", "history")
]

# Up to ledger 2, the first full window stood for the past, and `history` has one of 12 days. Now
# all its 18 days do, so these figures have moved, and InfluxDB is sent every passage again.
MOVED = re.compile(r"\.(beta_miner|years_to_target|damage|pf|verdict\.beta|outbox)\b")


# What was measured never moves.
MEASURED = re.compile(
    r"(?<!reference)\.(\w*passages|cycles|sum_s3|max_range_mpa|s_re_mpa|health|source) is"
)
# Up to ledger 3, a missed passage got the mean. `history` has six at C, which are now scaled from
# A and B. And `killed` ends in an incomplete passage, which leaves C and D untrusted.
SCALED = re.compile(r"\.C\.|id=C| at C\]|\.verdict\.|\.outbox")
INCOMPLETE = re.compile(r"(\.[CD]|id=[CD]| at [CD]\])\S*\.trusted is False")
# Its sample of ledger 3 states a gain at A that the readings do not show, which is now an alert.
STEPPED = re.compile(r"\.A\.|id=A| at A\]|alerts|notices")


def may_differ(sample, difference):
    version, moved = int(sample.parent.name), []
    if sample.stem == "history" and version <= 3:
        moved = [SCALED, STEPPED if version == 3 else MOVED]
    elif sample.stem == "killed" and version <= 3:
        moved = [INCOMPLETE]
    return not MEASURED.search(difference) and any(each.search(difference) for each in moved)


def has_moved(sample):
    return sample.stem == "history" and int(sample.parent.name) <= 2


@pytest.fixture(params=SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def sample(request):
    return request.param


@pytest.fixture
def expected(sample):
    with zipfile.ZipFile(sample) as archive:
        return json.loads(archive.read("expected.json"))


def differences(ours, released, path=""):
    """A key that the release did not have is no difference."""
    if isinstance(released, dict) and isinstance(ours, dict):
        for key, value in released.items():
            if key in ours:
                yield from differences(ours[key], value, f"{path}.{key}")
            else:
                yield f"{path}.{key} is missing"
    elif isinstance(released, list) and isinstance(ours, list):
        if len(ours) != len(released):
            yield f"{path} has {len(ours)} entries, and had {len(released)}"
        for number, pair in enumerate(zip(ours, released, strict=False)):
            sensor = pair[1].get("sensor") if isinstance(pair[1], dict) else None
            yield from differences(*pair, f"{path}[{number}{f' at {sensor}' if sensor else ''}]")
    elif ours != (
        pytest.approx(released, rel=1e-9, abs=0) if type(released) is float else released
    ):
        yield f"{path} is {ours!r}, and was {released!r}"


def assert_as_released(sample, ours, released, name):
    found = list(differences(ours, released, name))
    found = [each for each in found if not may_differ(sample, each)]
    assert not found, "\n".join([f"{len(found)} differences:", *found[:20]])


def content(folder):
    """Of the databases, and the bytes of the models."""
    found = {path.name: path.read_bytes() for path in folder.glob("state/models/*")}
    for name in (LEDGER, SPOOL):
        if (folder / name).exists():
            with closing(sqlite3.connect(folder / name)) as db:
                found[name] = db.execute("PRAGMA user_version").fetchone(), list(db.iterdump())
    return found


def test_reading_gives_the_released_figures_and_changes_nothing(sample, expected, tmp_path):
    shutil.unpack_archive(sample, tmp_path)
    shutil.unpack_archive(sample, tmp_path / "unread")
    assert_as_released(sample, samples.figures(), expected["opened"], "opened")
    assert content(tmp_path) == content(tmp_path / "unread")


def test_the_state_alone_gives_the_released_status(sample, expected, tmp_path):
    shutil.unpack_archive(sample, tmp_path / "sample")
    state = (tmp_path / "sample/state").rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "sample")
    assert_as_released(sample, shm.status(state=state), expected["opened"]["status"], "status")


def test_going_on_gives_the_released_figures(sample, expected):
    """Among them is the size of the outbox, which would show all history being sent again."""
    with samples.unpacked(sample) as servers:
        assert_as_released(sample, dict(samples.go_on(servers)), expected["after"], "after")
    counted = [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == "B"]
    by_rainflow = expected["sum_s3_of_B_by_rainflow"]
    assert counted == pytest.approx(by_rainflow, rel=1e-6)
    assert shm.status()["sensors"]["B"]["sum_s3"] == pytest.approx(sum(by_rainflow), rel=1e-6)


def test_what_waited_is_delivered_and_nothing_else(sample, expected):
    released = expected["delivered"]
    with samples.unpacked(sample) as servers:
        ours = samples.deliver(servers, len(released["notices"]))
    for name in ("passage", "reliability") if may_differ(sample, ".outbox") else ():
        assert len({row["time"] for row in ours[name]}) == shm.status()["passages"]
        ours[name] = ours[name][-len(released[name]) :]
    assert_as_released(sample, ours, released, "delivered")
    assert released["passage"]
    assert released["outbox"] == 0


@pytest.mark.parametrize("sample", [*filter(has_moved, SAMPLES)], ids=lambda path: path.parent.name)
def test_what_has_moved_is_the_life_of_the_mean_train_that_the_release_counted(sample, expected):
    shutil.unpack_archive(sample, ".")
    released, sensors = expected["opened"], shm.status()["sensors"]
    age = (datetime.fromisoformat(released["status"]["as_of"]).timestamp() - year_s(1925)) / YEAR
    trains = 12 * 365.25 * (1 - 1.01**-age) / 0.01
    mean = {
        name: np.mean([row["sum_s3"] for row in released["passages"] if row["sensor"] == name])
        for name in "AB"
    }
    for name in "AB":
        assert sensors[name]["beta_miner"] == pytest.approx(miner_index(trains * mean[name]))
    # AREMA's category D has N·S³ = 22e8 ksi³.
    assert sensors["A"]["damage"] == pytest.approx(trains * mean["A"] / 22e8 / 6.894757**3, 1e-5)


@pytest.mark.parametrize("sample", [*filter(has_moved, SAMPLES)], ids=lambda path: path.parent.name)
def test_what_has_moved_at_the_gauge_that_missed_trains_is_their_scaled_damage(sample, expected):
    shutil.unpack_archive(sample, ".")
    released, status = expected["opened"], shm.status()
    age = (datetime.fromisoformat(released["status"]["as_of"]).timestamp() - year_s(1925)) / YEAR
    at_b, at_c = (
        [r for r in released["passages"] if r["sensor"] == n and r["sum_s3"]] for n in "BC"
    )
    seen = {row["start"] for row in at_c}
    share_seen = sum(r["sum_s3"] for r in at_b if r["start"] in seen) / sum(
        r["sum_s3"] for r in at_b
    )
    mean = sum(row["sum_s3"] for row in at_c) / share_seen / len(at_b)
    # `riveted-mle`, by docs/reliability.md.
    load = (12 * 365.25 * (1 - 1.01**-age) / 0.01 * mean) ** (1 / 3)
    index = (28.5813 / 3.0003 - np.log(load) + np.log(1.01) / 2) / np.sqrt(
        (1.1343 / 3.0003) ** 2 + np.log(1.01)
    )
    assert status["sensors"]["C"]["made_good_passages"] == len(at_b) - len(at_c) > 0
    assert status["sensors"]["C"]["beta_miner"] == pytest.approx(index, abs=0.003)
