"""Files to import and forget, and all of a state that a removal has to put right."""

from pathlib import Path

import pytest

import shm
from shm.store import facts
from shm.store.database import reading
from tests.support.bridges import passages_in
from tests.support.signals import record, write_csv

HZ = 20
_COUNTS = (
    *(facts.SAMPLES, facts.REPEATED_SAMPLES, facts.CONFLICTING_SAMPLES, facts.UNJOINED_SAMPLES),
    *(facts.EMPTY_SAMPLES, facts.PASSAGES, facts.INCOMPLETE_PASSAGES, facts.UNCONFIRMED_PASSAGES),
)


def write_records(folder, numbers, every_s=3000, peak_ue=200, scale=1.0, **options):
    """A triggered record for each number. A number has the same samples in any folder."""
    Path(folder).mkdir(exist_ok=True)
    for n in numbers:
        strain = record(n, peak_ue + 10 * (n % 3)) * scale
        write_csv(Path(folder, f"{n:03d}.csv"), strain, HZ, n * every_s, **options)
    return Path(folder)


def open_alerts(status):
    """All but `reassessed`, which is about the removal itself."""
    return {(a["rule"], a["sensor"]) for a in status["alerts"] if a["rule"] != "reassessed"}


def contents(state="state"):
    status = shm.status(state=state)
    with reading(Path(state)) as db:
        found = {
            table: db.execute(f"SELECT start_ns, end_ns FROM {table} ORDER BY 1").fetchall()
            for table in ("received", "observed", "heard")
        }
        found |= {fact.name: db.get(fact) for fact in _COUNTS}
        found["dismissed"] = db.get(facts.DISMISSED) + db.get(facts.TENTATIVELY_DISMISSED)
        found["kept strain"] = db.one("SELECT count(*) FROM raw")
        assert db.get(facts.WAVEFORM_BYTES) == db.one("SELECT total(length(data)) FROM raw")
        found["passages"] = passages_in(db)
    return found | {"alerts": open_alerts(status), "sensors": status["sensors"]}


def roughly(value, rel):
    if isinstance(value, dict):
        return {key: roughly(each, rel) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(roughly(each, rel) for each in value)
    return pytest.approx(value, rel=rel) if isinstance(value, float) else value


def assert_as_if_only(*imports, rel=1e-9, **options):
    """The state equals a fresh one into which these were imported in turn."""
    fresh = f"fresh-{len(list(Path().glob('fresh-*')))}"
    for paths in imports:
        shm.analyze(paths, state=fresh, **options)
    ours = contents()
    for key, value in contents(fresh).items():
        assert ours[key] == roughly(value, rel), key
