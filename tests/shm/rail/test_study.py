"""A small study from end to end: the example's files, on the inner rail of a tighter curve."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import shm
from shm.rail.task_cache import TaskCache
from tests.support.cli import command, refusal, shm_json

STUDY = """
title = "<b>Curve & co</b>"
[curve]
radius_m = 900
cant_mm = 120
speed_kmh = 110
age_years = 12
rail = "inner"
[profiles]
rail_file = "profiles/60e1.csv"
rail_inclination = 0.025
wheel_file = "profiles/s1002.csv"
[steel]
dang_van_a = 0.35
dang_van_b_mpa = 190
yield_mpa = 700
tangent_modulus_gpa = 20
[solver]
runs = 12
places = 4
length_m = 60
sections = 30
mesh_mm = 2.2
loo_limit = 0.2
"""
MEASURED = """
[scale]
cant = 0
[[records]]
file = "records/track-1.csv"
""" + "".join(f'[[wear]]\nfile = "profiles/worn-0{n}.csv"\naligned = true\n' for n in (1, 2, 3))
IMPORTED = '[contact]\nfile = "some.csv"\n'
FIGURES = ("index", "sobol", "loo_error", "hot_spot")


def write(folder, name, text):
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rail")
    shm.rail.example(folder)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    """By the command, on two processes, and killed once on the way."""
    path, kept = write(folder, "small", STUDY + MEASURED), folder / "small-results/solutions"
    arguments = command("rail", "run", path, "--workers", 2)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Section solves: ") for line in process.stderr)
        process.kill()
        # The pipe ends only when the workers, which share it, have gone too.
        process.stderr.read()
    next(kept.glob("stress-*.npz")).write_bytes(b"PK cut short")
    finished = len(list(kept.glob("*.npz"))) - 1
    found = shm_json("rail", "run", path, "--workers", 1, cwd=folder)
    lines = (folder / "small-results/contacts.csv").read_text().splitlines()
    (folder / "some.csv").write_text("\n".join(lines[:15]))
    return found | {"finished": finished}


def test_a_killed_run_resumes_and_a_corrupt_solution_is_solved_again(result):
    # Eight sets of runs, the sections, and two more solves that check the mesh.
    assert result["solutions"] == {
        "reused": result["finished"],
        "computed": 8 + 30 + 2 - result["finished"],
    }
    assert result["finished"] >= 8 + 7


def test_the_metamodel_agrees_with_the_sections_solved_directly(result):
    index, direct = result["index"], result["direct"]
    assert result["trusted"], result["problems"]
    assert (index["count"], direct["count"]) == (48, 24)
    assert index["mean"] == pytest.approx(direct["mean"], abs=0.5 * direct["sd"])
    assert index["sd"] == pytest.approx(direct["sd"], rel=0.35)
    assert direct["p_interval"][0] <= index["p_exceeds_one"] <= direct["p_interval"][1]
    assert 0 < result["loo_error"] < 0.2
    assert result["section_solve_s"] > 0
    assert 36 < result["hot_spot"]["from_gauge_face_mm"] < 55, "an inner wheel runs on the crown"


def test_a_kind_set_to_zero_gets_an_index_of_zero(result):
    sobol = result["sobol"]
    assert (sobol["cant"]["first"], sobol["cant"]["total"]) == (0, 0)
    assert result["ranking"][-1] == "cant"
    assert all(sobol[cause]["total"] > 0 for cause in result["ranking"][:4])
    assert any("cant × 0" in note for note in result["notes"])


def test_the_report_is_one_file_in_which_the_users_text_stays_text(result, folder):
    page = (folder / "small-results/report.html").read_text("utf-8")
    assert len(re.findall('<img src="data:image/png;base64,', page)) == 7
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "&lt;b&gt;Curve &amp; co" in page
    assert f"{result['index']['mean']:.3f}" in page
    kept = json.loads((folder / "small-results/result.json").read_text())
    assert kept["index"] == result["index"]


def test_a_dask_cluster_gives_the_same_figures(result, folder, tmp_path):
    shutil.copytree(folder / "small-results", tmp_path / "out")
    for kind, count in (("dynamics", 1), ("stress", 6)):
        for path in sorted((tmp_path / "out/solutions").glob(f"{kind}-*.npz"))[:count]:
            path.unlink()
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        address = cluster.scheduler_address
        again = shm.rail.run(folder / "small.toml", out=tmp_path / "out", scheduler=address)
    assert again["solutions"]["computed"] == 7
    assert [again[name] for name in FIGURES] == [result[name] for name in FIGURES]


def withheld(found):
    assert not found["trusted"]
    assert set(found["index"].values()) == {None}
    assert (found["sobol"], found["hot_spot"]) == (None, None)
    assert "NO RESULT" in Path(found["report"]).read_text("utf-8")
    return " ".join(found["problems"])


def test_imported_contacts_and_a_poor_metamodel(result, folder):
    strict = STUDY.replace("loo_limit = 0.2", "loo_limit = 1e-6")
    found = shm.rail.run(write(folder, "imported", strict + IMPORTED))
    assert "The metamodel is poor" in withheld(found)
    assert found["direct"]["count"] == 14
    assert found["direct"]["mean"] == pytest.approx(result["direct"]["mean"], rel=0.15)


def test_a_solve_that_does_not_converge_withholds_the_result(result, folder):
    soft = STUDY.replace("yield_mpa = 700", "yield_mpa = 400") + "most_passes = 2\n"
    found = shm.rail.run(write(folder, "soft", soft + IMPORTED))
    assert "In 14 of 14 sections the plastic strain did not converge" in withheld(found)
    assert found["direct"]["mean"] is None


def test_a_mesh_check_that_does_not_converge_withholds_the_result(folder, monkeypatch):
    solve = TaskCache.run

    def unsettled_when_finer(self, task, jobs, stage):
        if stage != "Mesh check":
            self.last = solve(self, task, jobs, stage)
            return self.last
        return [{**self.last[0], "settled": np.False_} for _ in jobs]

    monkeypatch.setattr(TaskCache, "run", unsettled_when_finer)
    header = "shift_mm,normal force (kN),longitudinal creepage,lateral creepage,spin (1/m)\n"
    (folder / "light.csv").write_text(header + "".join(f"0,{30 + n},0,0,0\n" for n in range(12)))
    coarse = STUDY.replace("mesh_mm = 2.2", "mesh_mm = 4") + IMPORTED.replace("some", "light")
    found = shm.rail.run(write(folder, "finer", coarse))
    assert "In 2 of 12 sections the plastic strain did not converge" in withheld(found)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("dang_van_a = 0.35", "", 'the key "dang_van_a" is missing'),
        ("dang_van_b_mpa = 190", "dang_van_b_mpa = 190e6", "dang_van_b_mpa: .* less than"),
        ("mesh_mm", "mesh", 'solver mesh: unknown key. Did you mean "mesh_mm"'),
        ("aligned", "alined", 'wear number 1 alined: unknown key. Did you mean "aligned"'),
        ("radius_m = 900", "radius_m = nan", "curve radius_m"),
        ("[scale]", "[vehicle]\nbogie_kg_m2 = 5\n[scale]", "list of three numbers"),
        ("[scale]", IMPORTED + "[scale]", "either .* or, in their place"),
        ('[[records]]\nfile = "records/track-1.csv"', IMPORTED, "cannot change the cant"),
        ("track-1", "track-9", r"track-9\.csv"),
        ("900\ncant_mm = 120", "100\ncant_mm = 0", "a wheel left its rail"),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(folder, old, new, cause):
    with pytest.raises((shm.ShmError, shm.IngestError), match=cause):
        shm.rail.run(write(folder, "bad", (STUDY + MEASURED).replace(old, new)))


def test_the_example_says_it_is_illustrative_and_keeps_a_users_files(tmp_path):
    assert "illustrative" in shm_json("rail", "example", "a b", cwd=tmp_path)["notes"][0]
    assert "German spectra" in (tmp_path / "a b/study.toml").read_text("utf-8")
    gauge_mm = np.loadtxt(tmp_path / "a b/records/track-1.csv", delimiter=",", skiprows=2)[:, 1]
    assert 0.3 < gauge_mm.std() < 0.5, "between the spectra of good and of poor track"
    assert "--force" in refusal("rail", "example", "a b", cwd=tmp_path)


def test_the_monitor_alone_requires_none_of_the_extras_libraries():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    assert "scikit-fem" in project["optional-dependencies"]["rail"][0]
    assert not re.search("scikit-fem|dask|distributed", " ".join(project["dependencies"]))


def test_without_the_extras_it_says_which_to_install(folder):
    script = f"""
import sys
sys.modules.update(skfem=None, distributed=None, dask=None)
import shm
from shm.util.executors import open_workers
print(shm.rail.dang_van_index([[[0, t, 0], [t, 0, 0], [0, 0, 0]] for t in (-1, 1)], 0, 2))
for job in (lambda: shm.rail.run({str(folder)!r}), open_workers(1, "x").__enter__):
    try:
        job()
    except shm.ShmError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert float(said.split()[0]) == pytest.approx(0.5)
    assert 'pip install ".[rail]"' in said
    assert 'pip install ".[cluster]"' in said
