"""The ledger's named values: each with its stored name, its type and its default.

A stored name and the shape of its JSON are part of the ledger's format, and change only with a
migration.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypedDict, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Fact(Generic[T]):
    """A value in the table `facts`, read with `Database.get` and written with `Database.put`."""

    name: str
    default: Any
    """As JSON would give it."""
    decode: Callable[[Any], T]
    """Turns parsed JSON into a new object of the value's type."""


class SetupRecord(TypedDict):
    """A config as the ledger remembers it, with the resistance files that it names."""

    config: dict[str, Any]
    fitted: dict[str, dict[str, Any]]
    warnings: list[str]


class ModelFault(TypedDict):
    """The newest model file could not be read, and which model the service uses instead."""

    unreadable: str
    file: list[int]
    """Its size and time of change, so that the fault is forgotten once the file is replaced."""
    in_use: str | None
    cause: str


Fingerprint = tuple[int, dict[str, float]]
"""One row's time, and a few of its strains by sensor."""


def _count(name: str) -> Fact[int]:
    return Fact(name, 0, int)


def _unchanged(value: Any) -> Any:
    return value


# The config that was last written with.
SETUP: Fact[SetupRecord | None] = Fact("setup", None, _unchanged)
SENSORS: Fact[list[str]] = Fact("sensors", [], list)
STRESS_MODULUS_GPA: Fact[float | None] = Fact("stress_modulus_gpa", None, _unchanged)
"""Set once data has come as stress, which was turned into strain with this modulus."""

# The service's place in its input.
SPOOL_CURSOR = _count("spool_cursor")
CHANNEL_OWNERS: Fact[dict[str, tuple[str, int]]] = Fact(
    "topics", {}, lambda stored: {key: (topic, ns) for key, (topic, ns) in stored.items()}
)
"""Each channel's topic, and the time of the last sample that it sent there."""
LAST_DATA_NS: Fact[dict[str, int]] = Fact("heard", {}, dict)
"""By the wall clock, when each sensor last had data; under "", when any had."""

# The intake.
LOGGER_GROUPS: Fact[list[list[str]]] = Fact("loggers", [], list)
LAST_JOINED_NS: Fact[int | None] = Fact("joined_ns", None, _unchanged)
SEGMENTER_POSITION: Fact[tuple[int, int | None] | None] = Fact(
    "head", None, lambda stored: stored and tuple(stored)
)
"""The newest time that the segmenter was fed, and the last gap that is still being journaled."""
PAUSED: Fact[bool] = Fact("paused", False, bool)
HEALTH_AT_REST: Fact[dict[str, str]] = Fact("health_at_rest", {}, dict)


def last_rows(logger: int) -> Fact[tuple[list[Fingerprint], bool]]:
    """Name a logger's last accepted rows, and whether its clock has stepped back."""
    return Fact(f"edge {logger}", ([], False), lambda at: (list(map(tuple, at[0])), at[1]))


# Samples and messages, by what became of them.
SAMPLES = _count("samples")
REPEATED_SAMPLES = _count("repeated_samples")
UNJOINED_SAMPLES = _count("unjoined_samples")
CONFLICTING_SAMPLES = _count("clashing_samples")
EMPTY_SAMPLES = _count("empty_samples")
MISDATED_SAMPLES = _count("misdated_samples")
REJECTED_MESSAGES = _count("rejected_messages")
SHARED_CHANNEL_MESSAGES = _count("shared_channel_messages")
SHARED_CHANNEL_CAUSE: Fact[str] = Fact("shared_channel", "", str)

# Passages. Running counts, so that the status never reads through the years.
PASSAGES = _count("passages")
INCOMPLETE_PASSAGES = _count("incomplete_passages")
UNCONFIRMED_PASSAGES = _count("unconfirmed_passages")
UNSTORED_PASSAGES = _count("unstored_passages")
DISMISSED: Fact[Counter[str]] = Fact("dismissed", {}, Counter)
TENTATIVELY_DISMISSED: Fact[Counter[str]] = Fact("tentatively_dismissed", {}, Counter)
WAVEFORM_BYTES = _count("raw_bytes")
SKIPPED_FROM_NS: Fact[int | None] = Fact("skipped_from_ns", None, _unchanged)
"""The end of the first passage that a fault in this program has kept out of the figures."""
MODEL_FAULT: Fact[ModelFault | None] = Fact("model_fault", None, _unchanged)


def passages_counted_with(residue: str | None) -> Fact[int]:
    """Name the count of passages whose rainflow residue was treated in this way."""
    return _count(f"passages_by_{residue}")


# What the stored assessments were worked out with.
ASSESSED_SETUP: Fact[SetupRecord | None] = Fact("assessed_setup", None, _unchanged)
ASSESSMENT_METHOD = _count("assessment_method")
RELEASE: Fact[str | None] = Fact("release", None, _unchanged)
"""The version of bridge-shm that last took up a config."""
LOGGED_MODEL: Fact[str | None] = Fact("logged_model", None, _unchanged)
"""The last model whose calibration is in the log."""
LAST_RESERVATIONS: Fact[Mapping[str, Sequence[str]]] = Fact("last_reservations", {}, dict)
"""Of the sensors that have any, as of the last passage."""
RESPONSE_BASIS: Fact[list[str]] = Fact("response_basis", [], list)
"""A digest of the config that the stored days of response rest on, and then their gauges."""

# Alerts and outputs.
LAST_CHECKED: Fact[tuple[int, int | None]] = Fact("judged", (0, None), tuple)
"""The highest passage id, and the latest end, that the alert rules have checked."""
NOTIFICATION_CHANNELS: Fact[list[str]] = Fact("channels", [], list)
UNSENT_NOTIFICATIONS = _count("unsent_notices")
INFLUX_TARGET: Fact[list[str | None] | None] = Fact("influx", None, _unchanged)
"""The URL, org, database and bridge that the outbox is being sent to."""
REFUSED_POINTS = _count("refused_points")
LAST_REFUSAL: Fact[str] = Fact("last_refusal", "", str)
