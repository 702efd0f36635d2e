"""The checks that need no server: config, state, disk and model."""

import os
import shutil
import time

from shm.checkup.check_result import CheckResult, Level, combine
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.pipeline.corrections import ModelCorrections, notes_on_doubts
from shm.store import facts, influx_outbox, models
from shm.store.database import LEDGER, SPOOL, reading
from shm.store.integrity import find_corruption
from shm.util.listen_address import Address
from shm.util.text import counted, listed

_MB = 10**6
_LEAST_FREE_MB = 100


def check_config(setup: Setup) -> CheckResult:
    config, warnings = setup.config, list(setup.warnings)
    if config.web is not None:
        Address.of(config.web.listen)
    if config.bridge.opened is None:
        warnings.append("There is no β until opened is set under [bridge].")
    sensors = counted(len(config.sensors), "sensor") if config.sensors else "every channel a sensor"
    return combine(f'The bridge "{config.bridge.id}", with {sensors}.', [], warnings)


def has_ledger(setup: Setup) -> bool:
    return setup.state is not None and (setup.state / LEDGER).is_file()


def check_state(setup: Setup) -> CheckResult:
    assert setup.state is not None
    if not has_ledger(setup):
        if (setup.state / SPOOL).exists():
            cause = f"{LEDGER} is missing, though a service has run here"
            return CheckResult(Level.FAILED, f"{setup.state}: {cause}. Restore a backup.")
        return CheckResult(Level.OK, f"Nothing is stored in {setup.state} yet.")
    if (corruption := find_corruption(setup.state)) is not None:
        return CheckResult(
            Level.FAILED, f"{setup.state}: {corruption}. If it lasts, restore a backup."
        )
    with reading(setup.state) as db:
        require_matching_state(db, setup)
        summary = f"{setup.state} holds {counted(db.get(facts.PASSAGES), 'passage')}."
        if waiting := setup.config.influx and influx_outbox.size(db):
            summary += f" InfluxDB has yet to be told of {waiting:,}."
        return CheckResult(Level.OK, summary)


def check_disk(setup: Setup) -> CheckResult:
    assert setup.state is not None
    state = setup.state.absolute()
    nearest = next(filter(os.path.exists, (state, *state.parents)))
    if not nearest.is_dir():
        return CheckResult(Level.FAILED, f"{nearest} is no folder. Correct path under [store].")
    files = list(state.glob("*.sqlite"))
    failures, warnings = [], []
    if locked := [str(path) for path in (nearest, *files) if not os.access(path, os.W_OK)]:
        failures.append(f"This user may not write to {listed(locked)}. Check the owner and mode.")
    free_mb = shutil.disk_usage(nearest).free / _MB
    caps = {key: mb for key, mb in setup.config.store if key.endswith("_mb")}
    needed_mb = sum(caps.values()) - sum(file.stat().st_size for file in files) / _MB
    if free_mb < _LEAST_FREE_MB:
        failures.append("The disk is all but full. Make room.")
    elif free_mb < needed_mb:
        warnings.append(
            f"The state may grow by {needed_mb:,.0f} MB. "
            f"Make room, or lower {listed(list(caps))} under [store]."
        )
    return combine(f"{free_mb:,.0f} MB are free at {nearest}.", failures, warnings)


def check_model(setup: Setup) -> CheckResult:
    sensors, name = setup.config.sensors, models.newest_name(setup.state)
    virtual = [sensor.id for sensor in sensors if sensor.virtual]
    if name is None or setup.state is None:
        if virtual:
            return CheckResult(
                Level.FAILED, f"None yet for {listed(virtual)}. Run `shm calibrate`."
            )
        return CheckResult(Level.OK, "There is none, and no sensor is virtual.")
    model = models.load(setup.state, name)
    applied = ModelCorrections(model.campaign, setup.basis)
    failures: list[str] = []
    warnings: list[str] = []
    if unknown := [each for each in virtual if each not in applied.gauges]:
        failures.append(f"It does not know {listed(unknown)}. Run `shm calibrate` again.")
    permanent = {sensor.id for sensor in sensors if not sensor.virtual}
    if gone := [each for each in applied.permanent if sensors and each not in permanent]:
        useless = virtual and len(gone) == len(model.permanent)
        (failures if useless else warnings).append(
            f"It reads {listed(gone)}, which the config does not list as permanent gauges."
        )
    fits = zip(applied.gauges[len(model.permanent) :], model.fits, strict=True)
    if untrusted := [each for each, fit in fits if each in virtual and not fit.trusted]:
        warnings.append(f"Its estimates of {listed(untrusted)} are not trusted.")
    doubts = applied.doubts(time.time_ns())
    warnings += notes_on_doubts({each: doubts[each] for each in virtual if each in doubts})
    gauges = counted(len(model.permanent), "gauge")
    return combine(f"Model {name} reads {gauges}.", failures, warnings)
