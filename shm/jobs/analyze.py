"""`shm analyze`: run files through the chain."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Unpack

from shm.config.options import FileOptions, Paths
from shm.config.resolve import resolve
from shm.results.bridge_status import status_of
from shm.results.documents import BridgeStatus
from shm.results.influx_flush import flush_influx
from shm.store.database import writing

# Each holds some tens of megabytes here until its turn comes.
_MOST_TASKS = 8


def analyze(
    paths: Paths, workers: int = 1, scheduler: str | None = None, **options: Unpack[FileOptions]
) -> BridgeStatus:
    """Run files or folders through the chain, and return the status.

    `workers` processes, or those of a Dask `scheduler`, share the work. The result is the same.
    """
    from reliability.rainflow.counting import kernel
    from shm.archive.file_set import FileSet
    from shm.archive.importer import ArchiveImporter
    from shm.pipeline.monitor import Monitor
    from shm.util.executors import open_workers

    setup = resolve(options, needs_state=False)
    in_process = workers == 1 and scheduler is None
    with nullcontext() if in_process else open_workers(workers, scheduler) as executor:
        files = FileSet(paths, setup.config, options, executor)
        if setup.state is not None:
            files.require_dates("Storing it")
        setup = replace(setup, dated=not files.undated)
        kernel()  # Compiled once, and not by each worker.
        with writing(setup.state) as db:
            monitor = Monitor(db, setup)
            tasks = _MOST_TASKS if scheduler else min(workers + 1, _MOST_TASKS)
            importer = ArchiveImporter(db, monitor, files, executor, tasks)
            importer.run()
            flush_influx(db, setup)
            status = status_of(db, setup)
    status["notes"] += [*files.notes(), *importer.notes()]
    if not in_process:
        status["passages_from_workers"] = monitor.precomputed.passages_used
    return status
