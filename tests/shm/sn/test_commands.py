import json
from pathlib import Path

import pytest

from tests.support.cli import refusal, shm, shm_json

EXAMPLES = Path(__file__).parents[3] / "examples"
JOINT = EXAMPLES / "simulated-joint.csv"


def test_fit_prints_what_it_took_and_writes_its_files(tmp_path):
    options = "--slope 3 --probability 5% --probability 0.5 --out d.toml --plot d.svg"
    done = shm("sn", "fit", JOINT, *options.split(), cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for words in ("taken as a range in MPa", "fixed", "AIC", "EN 1993-1-9", "Wrote d.toml"):
        assert words in done.stdout
    assert "m = 3.0\n" in (tmp_path / "d.toml").read_text("utf-8")
    for label in ("5% failed", "50% failed", "run-out", "95% confidence bands"):
        assert label in (tmp_path / "d.svg").read_text("utf-8")


def test_json_has_the_reference_figures(field_data, tmp_path):
    fit = shm_json("sn", "fit", field_data / "sn/nelson_superalloy/data.csv", cwd=tmp_path)
    found = [fit[key] for key in ("ln_k", "m", "sigma", "log_likelihood", "tests", "runouts")]
    assert found == pytest.approx([38.091251, 5.961120, 0.680920, -25.530840, 26, 4])


def test_a_random_method_repeats_follows_its_seed_and_shows_progress(tmp_path):
    command = "sn", "wohler", EXAMPLES / "al2024-t3.csv", "--method", "evolutionary", "--json"
    first, again, other = (shm(*command, *more, cwd=tmp_path) for more in ([], [], ["--seed", 1]))
    assert first.stdout == again.stdout != other.stdout
    assert json.loads(other.stdout)["delta"] <= 0.04624
    assert "Evolving: 100%" in first.stderr


@pytest.mark.parametrize(
    ("command", "rows", "cause"),
    [
        ("fit", "90,>1e7\n80,>1e7\n70,>1e7\n60,>1e7", "all 4 tests are run-outs"),
        ("fit", "90,1e5\n90,2e5\n90,3e5\n90,4e5\n60,>1e7", "one stress level"),
        ("wohler", "90,1e5\n80,2e5", "too few tests"),
        ("fit", "90,1e5\n-80,2e5", 'line 3, column "S": "-80" is negative'),
    ],
)
def test_bad_tables_get_one_message_and_no_number(tmp_path, command, rows, cause):
    (tmp_path / "t.csv").write_text(f"S,N\n{rows}\n")
    message = refusal("sn", command, "t.csv", "--json", cwd=tmp_path)
    assert message.startswith("error: t.csv")
    assert cause in message
