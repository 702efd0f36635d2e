import hashlib
import math
import tomllib
from pathlib import Path
from statistics import NormalDist

import pytest

from shm.config.resistance_file import read_resistance_file, read_resistance_warnings
from shm.errors import ShmError
from shm.sn import fit_sn, fit_wohler
from shm.sn.text import life_text, wohler_text

EXAMPLES = Path(__file__).parents[3] / "examples"
JOINT, ALLOY = EXAMPLES / "simulated-joint.csv", EXAMPLES / "al2024-t3.csv"
WOCH = EXAMPLES / "al2024-t3.toml"
PNG = b"\x89PNG"


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def exact(tmp_path):
    """Lives 0.4 either side of ln N = 28 − 3 ln S, so that the fit is known."""
    rows = [f"{s},{math.exp(28 + e) / s**3},0" for s in (70, 100, 200) for e in (-0.4, 0.4) * 3]
    return write(tmp_path / "exact.csv", "\n".join(["S,N,runout", *rows]))


def test_curves_categories_and_the_resistance_file(exact, tmp_path):
    out = tmp_path / "detail.toml"
    fit = fit_sn(exact, out=out, at_mpa=[50])
    assert [curve["probability"] for curve in fit["curves"]] == [0.0225, 0.5, 0.975]
    for curve in fit["curves"]:
        life = math.exp(28 + 0.4 * NormalDist().inv_cdf(curve["probability"])) / 50**3
        assert curve["points"] == [{"range_mpa": 50, "cycles": pytest.approx(life)}]
    # (e^(28 − 0.4 z) / 2e6)^(1/3), at z = 1.6449 and 2.0047.
    assert [
        (
            each["probability"],
            round(each["range_mpa"], 1),
            each["en_category"],
            each["arema_category"],
        )
        for each in fit["design"]
    ] == [(0.05, 72.1, "71", "D"), (0.0225, 68.7, "63", "E")]

    resistance = read_resistance_file(out)
    assert [resistance.ln_k, resistance.m, resistance.sigma] == pytest.approx([28, 3, 0.4])
    assert resistance.valid_to_mpa == 200
    assert read_resistance_warnings(out) == []
    recorded = tomllib.loads(out.read_text("utf-8"))["data"]["sha256"]
    assert recorded == hashlib.sha256(exact.read_bytes()).hexdigest()


def test_amplitudes_give_eight_times_the_life(exact):
    assert fit_sn(exact, amplitude=True)["ln_k"] == pytest.approx(28 + math.log(8))


def test_few_tests_put_a_warning_in_the_text_and_the_file(tmp_path):
    few = write(tmp_path / "few.csv", "S,N\n200,150000\n150,300000\n120,1100000\n100,900000\n")
    text = life_text(fit_sn(few, out=tmp_path / "few.toml"))
    assert "WARNING: The parameters are too uncertain to rely on: only 4 tests failed" in text
    assert "too uncertain" in read_resistance_warnings(tmp_path / "few.toml")[0]


def test_slopes_that_would_overstate_beta_are_warned_of(exact, tmp_path):
    assert "excludes the fixed 5" in " ".join(fit_sn(exact, slope=5)["warnings"])
    assert fit_sn(exact, slope=3)["warnings"] == []
    fit_sn(ALLOY, amplitude=False, out=tmp_path / "flat.toml")
    assert "flatter than the codes'" in read_resistance_warnings(tmp_path / "flat.toml")[0]


def test_bounds_come_from_the_settings(exact, tmp_path):
    fit = fit_sn(exact, settings=write(tmp_path / "s.toml", "[bounds]\nm = [3.2, 5]"))
    assert fit["m"] == 3.2
    assert "set by a bound" in fit["warnings"][0]
    assert "at its bound" in life_text(fit)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"out": "r.toml", "model": "random-fatigue-limit"}, "cannot use a random fatigue limit"),
        ({"out": "r.toml", "distribution": "weibull"}, "cannot use Weibull"),
        ({"out": "absent/r.toml"}, "there is no folder absent"),
        ({"out": "."}, "it is a folder"),
        ({"out": "exact.csv"}, "would overwrite"),
        ({"plot": "p.doc"}, r"ends in \.png"),
        ({"plot": "p" * 300 + ".png"}, "cannot be written"),
        ({"slope": -3}, "--slope -3"),
        ({"slope": 3, "model": "random-fatigue-limit"}, "no single slope"),
        ({"probabilities": [5]}, "Write 5% or 0.05"),
        ({"method": "newton"}, "not one of interior-point, genetic"),
    ],
)
def test_refused_options_write_nothing(exact, monkeypatch, options, cause):
    monkeypatch.chdir(exact.parent)
    with pytest.raises(ShmError, match=cause):
        fit_sn(exact, **options)
    assert list(exact.parent.iterdir()) == [exact]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[bounds\n", "not valid TOML"),
        ("", "sets nothing"),
        ("[bound]\nm = [0, 1]", '"bound" is no table'),
        ("[bounds]\nSinf = [0, 1]", '"Sinf" is no parameter'),
        ("[bounds]\nm = [1, 0.1]", "lower first"),
        ("[bounds]\nm = [0, 0,45]", "not two numbers"),
        ("[bounds]\nG = [-5, 100]", "G must not be below zero"),
        ("[priors]\nm = { normal = [0.3, 0] }", "no prior"),
        ("[priors]\nm = { beta = [1, 2] }", "no prior"),
    ],
)
def test_bad_settings_are_refused(tmp_path, text, cause):
    with pytest.raises(ShmError, match=rf"s\.toml.*{cause}"):
        fit_wohler(ALLOY, settings=write(tmp_path / "s.toml", text))


@pytest.mark.parametrize("settings", [WOCH, None])
def test_sse_and_delta_are_below_wochs(settings):
    fit = fit_wohler(ALLOY, settings=settings)
    assert fit["sse"] <= 955.5
    found = [fit[name] for name in ("A", "G", "m", "S_inf")]
    assert found == pytest.approx([68.616, 4843.7, 0.37198, 68.141], rel=1e-4)
    fit = fit_wohler(ALLOY, method="evolutionary", settings=settings)
    assert fit["delta"] <= 0.04624
    assert fit["spread"]["A"]["mean"] == pytest.approx(92.04, abs=0.01)
    assert "mean of 30 runs" in wohler_text(fit)


def test_the_posterior_matches_the_reference(tmp_path):
    fit = fit_wohler(ALLOY, method="metropolis", settings=WOCH, plot=tmp_path / "p.png")
    reference = {
        "A": (56.6, 11.9),
        "G": (4340, 1226),
        "m": (0.3335, 0.0236),
        "S_inf": (60.94, 3.62),
        "sigma": (6.42, 0.91),
    }
    for name, (mean, sd) in reference.items():
        found = fit["posterior"][name]
        assert abs(found["mean"] - mean) < 0.15 * sd
        assert found["sd"] == pytest.approx(sd, rel=0.05)
        assert found["r_hat"] < 1.02
        assert found["ess"] > 1000
    assert "disagree with the prior of sigma" in wohler_text(fit)
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)


def test_each_method_says_what_it_did_with_runouts_and_short_chains_are_flagged(tmp_path):
    fit = fit_wohler(JOINT, plot=tmp_path / "p.svg")
    stopped = JOINT.read_text().count(",runout")
    assert fit["runouts_left_out"] == stopped > 0
    assert f"left out {stopped} of the 24 tests" in wohler_text(fit)
    assert "run-out, left out of the fit" in (tmp_path / "p.svg").read_text("utf-8")
    fit = fit_wohler(JOINT, method="metropolis", chains=2, steps=1000)
    assert "Run-outs are censored" in wohler_text(fit)
    assert "have not converged" in wohler_text(fit)


def test_a_fatigue_limit_is_reported_and_plotted(field_data, tmp_path):
    table = field_data / "sn/pylife_demo/data.csv"
    fit = fit_sn(table, model="random-fatigue-limit", plot=tmp_path / "p.png")
    assert fit["m"] is None
    assert fit["aic"] == pytest.approx(10 - 2 * fit["log_likelihood"])
    # Four of the five specimens at the lowest level ran out.
    assert fit["curves"][1]["points"][-1]["cycles"] is None
    assert "never" in life_text(fit)
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)
