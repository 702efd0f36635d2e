"""Stopping cleanly on SIGTERM or Ctrl-C, and reloading on SIGHUP."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def until_stopped(stop: threading.Event | None) -> Iterator[threading.Event]:
    """Yield the caller's event; without one, an event that SIGTERM or Ctrl-C sets."""
    if stop is not None:
        yield stop
        return
    signalled = threading.Event()
    names = (signal.SIGTERM, signal.SIGINT)
    earlier = {name: signal.signal(name, lambda *_: signalled.set()) for name in names}
    try:
        yield signalled
    finally:
        for name, handler in earlier.items():
            signal.signal(name, handler)


@contextmanager
def reload_requests() -> Iterator[Callable[[], bool]]:
    """Yield a function that tells whether SIGHUP has come since it was last called.

    Off the main thread, and on Windows, none ever comes.
    """
    if not hasattr(signal, "SIGHUP") or threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    # Not an Event: a handler that waits for a lock which the code beneath it holds would hang.
    came: list[int] = []

    def take() -> bool:
        count = len(came)
        del came[:count]
        return count > 0

    earlier = signal.signal(signal.SIGHUP, lambda number, _frame: came.append(number))
    try:
        yield take
    finally:
        signal.signal(signal.SIGHUP, earlier)


@contextmanager
def exit_on_termination(expected: bool) -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into SystemExit, so that child processes and files are cleaned up.

    The exit status is 0 if a signal is the `expected` way to end. A signal that the program
    handles or ignores already is left alone.
    """

    def leave(number: int, _frame: object) -> None:
        for name in names:
            signal.signal(name, signal.SIG_IGN)  # A second signal must not cut the clean-up short.
        raise SystemExit(0 if expected else 128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    names = [
        name
        for name in signal.Signals
        if name.name in ("SIGTERM", "SIGHUP")
        and in_main_thread
        and signal.getsignal(name) is signal.SIG_DFL
    ]
    for name in names:
        signal.signal(name, leave)
    try:
        yield
    finally:
        for name in names:
            signal.signal(name, signal.SIG_DFL)
