"""Waiting longer after each failure."""

import time


class Backoff:
    """A wait before the next try, which doubles with each failure in a row."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._next_s, self._not_before_s = first_s, 0.0

    @property
    def ready(self) -> bool:
        """Whether the wait is over."""
        return time.monotonic() >= self._not_before_s

    def fail(self, at_least_s: float = 0.0) -> float:
        """Begin the next wait, and return its length."""
        wait_s, self._next_s = max(self._next_s, at_least_s), min(2 * self._next_s, self._longest_s)
        self._not_before_s = time.monotonic() + wait_s
        return wait_s

    def reset(self) -> None:
        self._next_s, self._not_before_s = self._first_s, 0.0
