"""The shapes of the status, as `--json`, the Python functions and the dashboard's API give it."""

from typing import NotRequired, TypedDict

from shm.store.alerts import AlertDocument


class SensorOverview(TypedDict):
    """The figures of a sensor that the verdict and the metrics need."""

    health: str
    beta: float | None
    beta_miner: float | None
    beta_drop: float | None
    years_to_target: float | None
    provisional: bool
    trusted: bool
    reservations: list[str]
    cycles: float


class Truth(TypedDict):
    """What a simulated bridge's hidden gauge would have given."""

    beta: float | None
    beta_miner: float | None
    max_range_mpa: float
    sum_s3: float


class SensorStatus(SensorOverview):
    """All of a sensor's figures."""

    source: str
    passages: int
    missed_passages: int
    excluded_passages: int
    made_good_passages: int
    """Those that it saw in part or missed, whose damage was estimated."""
    small_vehicles: int
    """Those of its passages that were no trains."""
    glitches: int
    """How many were cut out of its signal."""
    sum_s3: float
    max_range_mpa: float
    damage: float | None
    age_years: float | None
    """Of the detail: since the opening, or its last renewal."""
    past_share: float | None
    """The part of its damage that is assumed, and not measured."""
    pf: float | None
    load_error: float | None
    trains_per_day: float | None
    trains_to_target: float | None
    resistance: str
    category: str | None
    threshold_mpa: float | None
    truth: NotRequired[Truth]
    """In the demo."""


class Verdict(TypedDict):
    """Whether the bridge is all right, why, and at which sensors it is worst."""

    level: str
    headline: str
    reasons: list[str]
    sensor: str | None
    beta: float | None
    years_sensor: str | None
    years_to_target: float | None


class BridgeSummary(TypedDict):
    """What the overview and the status both say of a bridge."""

    bridge: str
    as_of: str | None
    target: float
    passages: int
    traffic_understated: bool
    """Clearly more trains run than the config states."""
    alerts: list[AlertDocument]


class BridgeOverview(BridgeSummary):
    """The part of the status that a fleet's page needs."""

    sensors: dict[str, SensorOverview]


class BridgeStatus(BridgeSummary):
    """Where a bridge stands, as of its newest data."""

    age_years: float | None
    model: str | None
    incomplete_passages: int
    samples: int
    repeated_samples: int
    unjoined_samples: int
    rejected_messages: int
    outbox: int
    notes: list[str]
    sensors: dict[str, SensorStatus]
    verdict: Verdict
    passages_from_workers: NotRequired[int]
    """From `analyze` with workers."""
    simulated: NotRequired[bool]
    """From `demo`, like the two below."""
    transport: NotRequired[str]
    report: NotRequired[str]


class ServiceHealth(TypedDict):
    """How a bridge's live service is doing."""

    running: bool
    connected: bool
    seconds_since_data: float
    backlog: int
    troubles: list[str]
