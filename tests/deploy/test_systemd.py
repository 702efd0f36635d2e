"""The unit, by systemd's own offline checks."""

import subprocess
import sys

from shm.config.loader import read_config
from tests.support.servers import REPOSITORY, program

UNIT = REPOSITORY / "deploy/systemd/shm.service"


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    # It insists that the program is there.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/shm/bin/shm", sys.executable))
    done = analyze("verify", "--man=no", unit)
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stderr


def test_its_exposure_is_under_2_of_10():
    done = analyze("security", "--offline=true", "--threshold=19", UNIT)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_config_keeps_its_state_where_the_unit_may_write():
    state = read_config(UNIT.with_name("bridge.toml")).store.path
    assert f"\nStateDirectory={state.parent.relative_to('/var/lib')}\n" in UNIT.read_text()
