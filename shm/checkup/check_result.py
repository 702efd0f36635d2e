"""The result of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Level(StrEnum):
    """How a check turned out."""

    OK = "ok"
    WARNING = "warning"
    """Worth a look, but it may be as intended."""
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class CheckResult:
    """A check's level, and its message for the user."""

    level: Level
    message: str


def combine(summary: str, failures: list[str], warnings: list[str]) -> CheckResult:
    """Return the worst level found, with the summary, failures and warnings as one message."""
    level = Level.FAILED if failures else Level.WARNING if warnings else Level.OK
    return CheckResult(level, " ".join(filter(None, [summary, *failures, *warnings])))
