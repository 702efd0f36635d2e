import subprocess
import sys

import pytest

from reliability.resistance import LognormalResistance
from shm.config.resistance_file import (
    Provenance,
    read_resistance_file,
    read_resistance_warnings,
    write_resistance_file,
)
from shm.errors import ShmError

CURVE = LognormalResistance(ln_k=28.123456789012345, m=3.25, sigma=0.5, valid_to_mpa=180.0)
DATA = Provenance('prüfung "a"\\b.csv', "ab" * 32, 12, 2, "a range in MPa")
VERSION_1 = rf"""# ln N = ln_k - m ln S + sigma * e, with e standard normal. From `shm sn fit`.
format = "bridge-shm resistance"
version = 1
warnings = [
    "σ is uncertain.",
]

[curve]
model = "basquin"
distribution = "lognormal"
ln_k = 28.123456789012344
m = 3.25
sigma = 0.5
valid_to_mpa = 180.0

[units]
stress = "MPa"
measure = "range"
life = "cycles"

[data]
file = "prüfung \"a\"\\b.csv"
sha256 = "{DATA.sha256}"
tests = 12
runouts = 2
read_as = "a range in MPa"
"""


@pytest.fixture
def path(tmp_path):
    write_resistance_file(tmp_path / "detail.toml", CURVE, DATA, ["σ is uncertain."])
    return tmp_path / "detail.toml"


def test_figures_and_warnings_come_back_exactly(path):
    assert read_resistance_file(path) == CURVE
    assert read_resistance_warnings(path) == ["σ is uncertain."]
    assert list(path.parent.iterdir()) == [path]


def test_it_writes_version_1_as_released(path):
    assert path.read_text("utf-8") == VERSION_1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "version 2"),
        ("version = 1", "", "not a resistance file"),
        ('stress = "MPa"', 'stress = "ksi"', "stress is 'ksi'"),
        ('measure = "range"', 'measure = "amplitude"', "measure is 'amplitude'"),
        ('"lognormal"', '"weibull"', "distribution is 'weibull'"),
        ("[units]", "[unit]", r"\[units\] is missing"),
        ("m = 3.25", "m = -3.25", "m is -3.25"),
        ("m = 3.25", "m = true", "m is True"),
        ("m = 3.25", "m = 3,25", "not valid TOML"),
        ("sigma = 0.5", "sigma = nan", "sigma is nan"),
        ("sigma = 0.5", "sigma = inf", "sigma is inf"),
        ("sigma = 0.5", "sigma = 0", "sigma is 0"),
        ("valid_to_mpa", "valid_to", "valid_to_mpa is missing"),
    ],
)
def test_a_corrupt_file_is_refused(path, old, new, cause):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ShmError, match=f"detail.toml.*{cause}"):
        read_resistance_file(path)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(ShmError, match=r"none\.toml: cannot be read"):
        read_resistance_file(tmp_path / "none.toml")
    with pytest.raises(ShmError, match=r"none\.toml: cannot be written"):
        write_resistance_file(tmp_path / "absent" / "none.toml", CURVE, DATA)


def test_the_reader_and_the_command_load_no_numerics():
    code = "import sys, shm.config.resistance_file, shm.cli.sn; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
