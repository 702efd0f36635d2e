"""`shm demo` from a clean environment, in another folder."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.servers import REPOSITORY, program


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The working tree as a repository of its own, so that uncommitted work is tested too."""
    git, folder = program("git", "git"), tmp_path_factory.mktemp("clone")
    listing = run(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=REPOSITORY)
    for name in listing.splitlines():
        if (REPOSITORY / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, folder / name)
    run(git, "init", cwd=folder)
    run(git, "add", ".", cwd=folder)
    run(
        git,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-m.",
        cwd=folder,
    )
    return folder


@pytest.mark.parametrize(("source", "transport"), [("wheel", "mosquitto"), ("git", "in-process")])
def test_the_demo_runs_where_it_is_installed(clone, tmp_path, source, transport):
    environment, elsewhere = tmp_path / "environment", tmp_path / "elsewhere"
    path = str(environment / "bin")
    if transport == "mosquitto":
        path += os.pathsep + program("mosquitto", "mosquitto").removesuffix("mosquitto")
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", clone)
        (requirement,) = (tmp_path / "dist").glob("*.whl")
    run(sys.executable, "-m", "venv", environment)
    run(environment / "bin/pip", "install", "--no-compile", requirement)

    elsewhere.mkdir()
    status = json.loads(run("shm", "demo", "--json", cwd=elsewhere, env={"PATH": path}))
    assert (status["transport"], status["passages"], len(status["sensors"])) == (transport, 110, 20)
    assert "simulated" in status["notes"][0]
    assert all(sensor["beta"] > 2 for sensor in status["sensors"].values())
    hidden = [sensor for sensor in status["sensors"].values() if sensor["source"] == "virtual"]
    assert len(hidden) == 5
    for sensor in hidden:
        assert sensor["beta_miner"] == pytest.approx(sensor["truth"]["beta_miner"], abs=0.15)
    assert [file.name for file in elsewhere.iterdir()] == [status["report"]]
    assert "All of this is simulated" in (elsewhere / status["report"]).read_text(encoding="utf-8")
    shutil.rmtree(environment)
