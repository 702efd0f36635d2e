"""Each sample gives the figures of the release that wrote it: as it is, and after going on."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

import shm
from tests.stored import samples
from tests.stored.samples import LEDGER, SPOOL

SAMPLES = [
    folder / f"{name}.zip"
    for folder in sorted(Path(__file__).parent.glob("[0-9]*"))
    for name in ("killed", "loggers", "history")
]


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
            yield from differences(*pair, f"{path}[{number}]")
    elif ours != (
        pytest.approx(released, rel=1e-9, abs=0) if type(released) is float else released
    ):
        yield f"{path} is {ours!r}, and was {released!r}"


def assert_as_released(ours, released, name):
    found = list(differences(ours, released, name))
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
    assert_as_released(samples.figures(), expected["opened"], "opened")
    assert content(tmp_path) == content(tmp_path / "unread")


def test_the_state_alone_gives_the_released_status(sample, expected, tmp_path):
    shutil.unpack_archive(sample, tmp_path / "sample")
    state = (tmp_path / "sample/state").rename(tmp_path / "moved")
    shutil.rmtree(tmp_path / "sample")
    assert_as_released(shm.status(state=state), expected["opened"]["status"], "status")


def test_going_on_gives_the_released_figures(sample, expected):
    """Among them is the size of the outbox, which would show all history being sent again."""
    with samples.unpacked(sample) as servers:
        assert_as_released(dict(samples.go_on(servers)), expected["after"], "after")
    counted = [row["sum_s3"] for row in shm.export_passages() if row["sensor"] == "B"]
    by_rainflow = expected["sum_s3_of_B_by_rainflow"]
    assert counted == pytest.approx(by_rainflow, rel=1e-6)
    assert shm.status()["sensors"]["B"]["sum_s3"] == pytest.approx(sum(by_rainflow), rel=1e-6)


def test_what_waited_is_delivered_and_nothing_else(sample, expected):
    released = expected["delivered"]
    with samples.unpacked(sample) as servers:
        assert_as_released(
            samples.deliver(servers, len(released["notices"])), released, "delivered"
        )
    assert released["passage"]
    assert released["outbox"] == 0
