"""What a check finds."""

from dataclasses import dataclass
from enum import StrEnum


class Level(StrEnum):
    OK = "ok"
    WARNING = "warning"
    """Worth a look, but it may be as intended."""
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class CheckResult:
    result: Level
    message: str


def combine(well: str, failures: list[str], warnings: list[str]) -> CheckResult:
    """The worst result, with all that there is to say."""
    result = Level.FAILED if failures else Level.WARNING if warnings else Level.OK
    return CheckResult(result, " ".join(filter(None, [well, *failures, *warnings])))
