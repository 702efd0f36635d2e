"""Where long jobs run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from shm.errors import ShmError

_CONNECT_S = 10


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def open_workers(count: int = 1, scheduler: str | None = None) -> Iterator[Executor]:
    """Open `count` local workers, or those of the Dask scheduler at that address.

    A single worker is a thread of this process. Work not yet begun is dropped on leaving.
    """
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
        return
    if count < 1:
        raise ShmError(f"--workers {count}: there must be at least one.")
    pool = ThreadPoolExecutor(1) if count == 1 else _processes(count)
    try:
        yield pool
    except BrokenProcessPool:
        raise ShmError(
            "a worker process died, most often for want of memory. Try fewer --workers.\n"
            'A Python script that asks for workers needs `if __name__ == "__main__":`.'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _processes(count: int) -> Executor:
    # Each worker has one core, so threads inside its linear algebra would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _exit_with_parent)


def _exit_with_parent() -> None:
    """Make this worker end on Ctrl-C without a traceback, and when its parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait_for_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait_for_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ShmError(
            "--scheduler needs Dask, which is the [cluster] extra.\n"
            'In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ShmError(
            f"--scheduler {address}: no Dask scheduler answers: {error}.\n"
            "Start one with `dask scheduler`, and pass the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise ShmError(
                f"--scheduler {address}: it has no workers. Start some: dask worker {address}"
            ) from None
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise ShmError(
                f"--scheduler {address}: its workers died at the work. Read their logs: each "
                "needs this version of bridge-shm, and enough memory."
            ) from None
