"""`shm report`."""

import html
import math
import re
from pathlib import Path

import pytest

import shm
from tests.support.cli import refusal, shm_json
from tests.support.ledgers import bridge_with, measured, mixed_trains

NAMES = ["<script>alert(1)</script>", "$a,b c=1$"]
SECRET = "https://hooks.example/T000/secret-path"


def number(cell):
    digits, _, power = html.unescape(cell).replace(",", "").replace("−", "-").partition("×10")
    return float(f"{digits}e{power.translate(str.maketrans('⁻⁰¹²³⁴⁵⁶⁷⁸⁹', '-0123456789')) or 0}")


def normal(mean, sd):
    return (2140 * 6.894757 - mean) / math.hypot(208 * 6.894757, sd)


def lognormal(mean, sd):
    zeta2 = math.log(1 + (sd / mean) ** 2)
    margin = 28.5813 / 3.0003 - math.log(mean) + zeta2 / 2
    return margin / math.sqrt((1.1343 / 3.0003) ** 2 + zeta2)


@pytest.mark.parametrize(
    ("resistance", "m", "index", "window_days"),
    [("riveted-d", 3, normal, 60), ("riveted-mle", 3.0003, lognormal, 4)],
)
def test_beta_can_be_checked_from_the_report_alone(tmp_path, resistance, m, index, window_days):
    setup = bridge_with(
        tmp_path / "span",
        NAMES,
        mixed_trains(NAMES, 10),
        outage_days=(6, 8),
        sensor={"resistance": resistance},
        reliability={"window_days": window_days},
        alerts={"webhook": SECRET},
    )
    done = shm.report("out.html", state=setup.state, sensors=NAMES[1:])
    text = Path("out.html").read_text(encoding="utf-8")
    rows = text.partition('id="workings"')[2].split('<th scope="row">')[1:]
    assert len(rows) == len(NAMES)
    for row in rows:
        cells = map(number, re.findall(r"<td[^>]*>([^<]*)</td>", row))
        _, _, cycles, range_mpa, bandwidth_mpa, beta, damage, error, beta_miner = cells
        scale, load = cycles ** (1 / m), damage ** (1 / m)
        assert index(scale * range_mpa, scale * bandwidth_mpa) == pytest.approx(beta, abs=0.006)
        assert index(load, load * math.hypot(0.1, error)) == pytest.approx(beta_miner, abs=0.006)

    assert done["charted"] == NAMES[1:]
    for fact in (done["verdict"]["headline"], "2 days from 2024-01-06", f"shm {shm.__version__}"):
        assert fact in text
    assert float(re.findall(r"([\d.]+)% of 10 days", text)[0]) == pytest.approx(80, abs=0.4)
    assert "<script" not in text
    assert html.escape(NAMES[0]) in text
    assert "secret-path" not in text
    sources = re.findall(r'(?:src|href)="([^"]{0,18})', text)
    assert sources == ["data:image/svg+xml"] * 9


def test_the_damage_and_its_dependence_on_the_past_can_be_checked_by_hand(tmp_path):
    trains = [(number / 30, {"S1": measured([100], [50])}) for number in range(1, 121)]
    bridge_with(tmp_path, ["S1"], trains, outage_days=(1, 2), bridge={"opened": 1924})
    with Path("bridge.toml").open("a") as config:
        config.write("[[traffic]]\nuntil = 1960\ntrains_per_day = 12\nload_factor = 0.6\n")
        config.write("[[events]]\nkind = 'strengthened'\ndate = 2010\nfactor = 0.7\n")
    text = Path(shm.report()["report"]).read_text(encoding="utf-8")

    def cells(table):
        row = text.partition(f'id="{table}"')[2].partition("</tbody>")[0]
        return re.findall(r'<td class="number[^>]*>([^<]*)</td>', row)

    # 13,149 days to 1960, 18,263 more to 2010, and 5,113 more to 2024.
    before, each = 13_149 * 12 * 0.6**3 + 18_263 * 30 + 5_113 * 30 * 0.7**3, 4e5 / 0.7**3
    terms = [before, each, 30 * 4e5, 90 * 4e5]
    assert list(map(number, cells("damage"))) == pytest.approx(terms, rel=1e-3)
    loads = [(scale * before * each) ** (1 / 3) for scale in (0.5, 1, 2)]
    expected = [normal(load, cov * load) for load in loads for cov in (0, 0.1)]
    assert list(map(number, cells("past")[2:])) == pytest.approx(expected, abs=0.006)
    assert "Below target if doubled" in text
    assert "Strengthened, stress × 0.7" in text


def test_with_no_beta_it_says_so_and_a_flag_supplies_it(tmp_path):
    bridge_with(tmp_path, ["S1"], mixed_trains(["S1"], 1 / 30), bridge={"opened": None})
    done = shm_json("report", cwd=tmp_path)
    assert (done["report"], done["verdict"]["level"]) == ("report.html", "unknown")
    assert "Above the target" not in Path("report.html").read_text(encoding="utf-8")
    assert shm.report(opened=1925)["verdict"]["reasons"] == ["β is provisional at S1."]


def test_bad_usage_harms_nothing(tmp_path):
    bridge_with(tmp_path, ["S1"], [])
    config = Path("bridge.toml").read_text()
    assert "ends in .html" in refusal("report", "--out", "bridge.toml", cwd=tmp_path)
    assert Path("bridge.toml").read_text() == config
    with pytest.raises(shm.ShmError, match="Choose from S1, or all"):
        shm.report(sensors=["S9"])
    with pytest.raises(shm.ShmError, match="cannot be written"):
        shm.report("nowhere/report.html")
    assert not Path("report.html").exists()
