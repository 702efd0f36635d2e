"""The compiled kernel, its cache, and the fallback, each against the `rainflow` package."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

import reliability
from reliability.native import loader
from reliability.rainflow import counting
from reliability.rainflow.counting import count_cycles
from reliability.spectrum import Spectrum

COUNTING = """
import sys
from reliability.rainflow.counting import kernel
from reliability.rainflow.counting import count_cycles
print(sorted(count_cycles([0, 8, 2, 6, -8, 0]).ranges.tolist()), kernel() is not None)
print([name for name in ("numba", "scipy") if sys.modules.get(name)])
"""


@st.composite
def histories(draw):
    """Long enough to span the kernel's chunks, and with the ties and rests that trip counters."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size = draw(st.integers(3, 40) | st.integers(2044, 2053) | st.just(6200))
    noise, turn = rng.normal(size=size), (-1.0) ** np.arange(size)
    shapes = [noise, noise.cumsum(), turn, turn * np.arange(size), turn * np.arange(size)[::-1]]
    history = (8 * draw(st.sampled_from(shapes))).round(draw(st.sampled_from([-1, 0])))
    first, past = sorted(rng.integers(-size, 2 * size, 2).clip(0, size - 1))
    history[first:past] = history[first] if draw(st.booleans()) else history[first:past]
    return history


@pytest.fixture(params=["kernel", "package"], scope="module")
def count(request):
    assert counting.kernel() is not None

    def counted(*arguments, **options):
        with pytest.MonkeyPatch.context() as patch:
            if request.param == "package":
                patch.setattr(counting, "kernel", lambda: None)
            found = count_cycles(*arguments, **options)
        return sorted(zip(found.ranges, found.means, found.counts, strict=True))

    return counted


def reference(history, gate):
    return [cycle[:3] for cycle in rainflow.extract_cycles(history) if cycle[0] >= max(gate, 0.5)]


def totals(found):
    table = Counter()
    for size, mean, count in found:
        table[size, mean] += count
    return table


@settings(max_examples=60)
@given(histories(), st.sampled_from([0, 16]))
def test_both_ways_of_counting_agree_with_the_package(count, history, gate):
    listed = history.tolist()
    assert count(history, gate, "half") == sorted(reference(listed, gate))
    once_more = totals(reference(listed * 3, gate)) - totals(reference(listed * 2, gate))
    assert totals(count(history, gate, "repeat")) == once_more


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("row", [0, 1, 2048, 2049, 4998])
def test_a_gap_is_refused_wherever_it_is(count, row, value):
    for history in (np.sin(np.arange(4999.0)), np.zeros(4999)):
        history[row] = value
        with pytest.raises(ValueError, match=rf"stress\[{row}\] is {value}"):
            count(history)


def test_any_array_is_counted(count):
    table = np.array([[0, 8, 2, 6, -8, 0]] * 2).T.copy()
    frozen = np.frombuffer(table[:, 0].astype(float).tobytes())
    for history in (table[:, 0], table.astype(float)[::-1, 1], frozen, frozen.astype(">f4")):
        assert count(history) == [(4, 4, 1), (16, 0, 1)]
    assert count([]) == count([3]) == count([3, 3]) == []


def test_a_spectrum_is_the_same_alone_and_among_others():
    rng = np.random.default_rng(0)
    counted = [count_cycles(rng.normal(0, sd_ue, 500)) for sd_ue in (0, 1e-4, 3, 0, 900, 0)]
    gates_ue = [0, 0, 4.1, 1, 0, 0]
    spectra = Spectrum.of_each(counted, gates_ue)
    for spectrum, each, gate_ue in zip(spectra, counted, gates_ue, strict=True):
        np.testing.assert_equal(vars(spectrum), vars(Spectrum.of(each, gate_ue)))
        assert spectrum.counts.sum() == each.total
        assert spectrum.sum_ue3 == pytest.approx(each.damage(), rel=1e-12)


@pytest.fixture
def install(tmp_path):
    """A copy beside which nothing can be cached. Modes would not stop root, but a file does."""
    folder = tmp_path / "install" / "reliability"
    original = Path(reliability.__file__).parent
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(folder.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    return folder


def run(code, folder, home):
    settings = {k: v for k, v in os.environ.items() if "CACHE" not in k} | {"HOME": str(home)}
    arguments = [sys.executable, "-c", code]
    done = subprocess.run(arguments, cwd=folder, env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_it_compiles_where_nothing_can_be_written_and_keeps_numba_out(install, tmp_path):
    (tmp_path / "home").touch()
    before = set(tmp_path.rglob("*"))
    assert run(COUNTING, install.parent, tmp_path / "home") == ["[4.0, 16.0] True", "[]"]
    assert set(tmp_path.rglob("*")) == before


def test_it_counts_without_numba(install, tmp_path):
    hidden = "import sys; sys.modules['numba'] = sys.modules['llvmlite'] = None" + COUNTING
    assert run(hidden, install.parent, tmp_path) == ["[4.0, 16.0] False", "[]"]


def test_importing_the_pipeline_loads_no_compiler(tmp_path):
    code = "import sys, shm.pipeline.analysis; print({'numba', 'llvmlite'} & set(sys.modules))"
    assert run(code, Path(reliability.__file__).parents[1], tmp_path) == ["set()"]


machine_code = cache(partial(loader._compile, counting._SOURCE))


def loaded_anew(install):
    return partial(
        loader._load_once.__wrapped__, install / "rainflow/kernel.py", counting._ARGUMENTS
    )


@pytest.fixture
def start(install, tmp_path, monkeypatch):
    """Loads the kernel as a new process would, and says whether it had to compile."""
    code, compiles = machine_code(), []
    for name in ("NUMBA_CACHE_DIR", "CACHE_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(loader, "_COMPILER", install / "native/compile.py")
    monkeypatch.setattr(loader, "_compile", lambda _: compiles.append(1) or code)

    def started():
        compiles.clear()
        monkeypatch.setattr(counting, "kernel", cache(loaded_anew(install)))
        assert counting.kernel() is not None
        assert count_cycles([0, 8, 2, 6, -8, 0]).damage() == 4**3 + 16**3
        return bool(compiles)

    return started


def test_it_is_compiled_once_for_each_source(start, install):
    assert [start(), start()] == [True, False]
    with (install / "rainflow/kernel.py").open("a") as source:
        source.write("# changed\n")
    assert [start(), start()] == [True, False]


@pytest.mark.parametrize("fault", ["cut short", "empty", "writable by others"])
def test_a_cached_file_that_cannot_be_trusted_is_replaced(start, tmp_path, fault):
    start()
    (path,) = (tmp_path / "cache/bridge-shm").iterdir()
    if fault == "writable by others":
        path.chmod(0o666)
    else:
        path.write_bytes(path.read_bytes()[: -100 if fault == "cut short" else 0])
    assert [start(), start()] == [True, False]


def test_a_folder_that_others_can_write_to_is_neither_read_nor_written(start, tmp_path):
    start()
    folder = tmp_path / "cache/bridge-shm"
    folder.chmod(0o1777)
    assert start()
    next(folder.iterdir()).unlink()
    assert start()
    assert list(folder.iterdir()) == []


def test_a_compiler_that_fails_is_reported_and_counting_goes_on(install, monkeypatch, caplog):
    (install / "rainflow/kernel.py").write_text("raise ImportError('Numba needs an older NumPy')")
    monkeypatch.setattr(loader, "_COMPILER", install / "native/compile.py")
    monkeypatch.setattr(counting, "kernel", loaded_anew(install))
    assert count_cycles([0, 8, 2, 6, -8, 0]).damage() == 4**3 + 16**3
    assert "more slowly: ImportError: Numba needs an older NumPy" in caplog.text
