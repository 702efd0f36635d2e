"""The rule `reassessed`: the bridge looks better after a change of its settings or its record."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict

from reliability.reference import ENOUGH_PASSAGES
from shm.alerts.state import AlertState, Rule
from shm.config.basis import AssessmentBasis
from shm.store.assessments import HistoryPoint
from shm.store.change_log import Change, KeyChange, Kind
from shm.util.plain_text import plain
from shm.util.text import listed
from shm.util.times import DAY_NS, format_minute

LISTED_DAYS = 30
"""How long it stays listed once it is acknowledged."""
_LEAST_RISE = 0.5
_ON_BETA = (Rule.BELOW_TARGET, Rule.YEARS_LEFT, Rule.DROP)
_MOST_KEYS, _MOST_CHANGES, _LONGEST_VALUE = 4, 5, 160
_ADVICE: Mapping[Kind, str] = {
    "import": "Check its unit and time zone with `shm imports`; `shm forget` takes it out again.",
    "removal": "Check that only wrong data was removed.",
    "calibration": "Check the new model with `shm validate`.",
    "upgrade": "The upgrade notes say what is worked out differently.",
}


class Standing(TypedDict):
    """The indices and the open alerts on them, at one moment, as the ledger keeps them."""

    indices: dict[str, list[float]]
    """`beta` and `beta_miner`, of each sensor that has them."""
    provisional: list[str]
    alerts: dict[str, list[str]]
    """The sensors at which each rule on β is open."""


def standing_of(points: Mapping[str, HistoryPoint], state: AlertState) -> Standing:
    figures = {sensor: point.figures for sensor, point in points.items()}
    # A stated reference can make a β provisional, which must not switch this rule off.
    few = [sensor for sensor, point in points.items() if point.totals.passages < ENOUGH_PASSAGES]
    return {
        "indices": {
            sensor: [each.beta, each.beta_miner]
            for sensor, each in figures.items()
            if each.beta is not None and each.beta_miner is not None
        },
        "provisional": [sensor for sensor in few if figures[sensor].provisional],
        "alerts": {rule: [s for r, s in state.open if r == rule and s] for rule in _ON_BETA},
    }


def lowest_beta(standing: Standing) -> float | None:
    return min(map(min, standing["indices"].values()), default=None)


def named(changes: Sequence[Change]) -> str:
    """Name changes in one line, with their first keys."""
    return plain("; ".join(f"{each.what}{_first_keys(each.keys)}" for each in changes))


def check_change(
    state: AlertState,
    basis: AssessmentBasis,
    changes: Sequence[Change],
    before: Standing,
    after: Standing,
) -> None:
    """Fire if the changes closed an alert on β or raised a β. It keeps those not acknowledged."""
    effects = [*_rises(basis, before, after), *_closed(basis, changes, before, after)]
    if not effects:
        return
    now_ns = time.time_ns()
    advice = [text for each in changes for text in each.advice or [_ADVICE.get(each.kind, "")]]
    texts = [plain(" ".join([f"{named(changes)}.", *effects, *filter(None, advice)]))]
    figures = {"beta_before": lowest_beta(before), "beta_after": lowest_beta(after)}
    earlier = state.open.get((Rule.REASSESSED, None))
    if earlier is not None and earlier.acknowledged is None:
        last, *older = earlier.figures["changes"]
        texts += [f"Before that, at {format_minute(earlier.since_ns)}: {last}", *older]
    if len(texts) > _MOST_CHANGES:
        texts[_MOST_CHANGES - 1 :] = ["`shm log` has the earlier changes."]
    closing = (
        "This need not mean that the bridge is better. Once the change is checked, or put right, "
        'run `shm alerts ack reassessed --note "WHY"`.'
    )
    text = "\n".join([*texts, closing])
    state.fire_anew(Rule.REASSESSED, None, now_ns, text, figures | {"changes": texts})


def close_if_long_acknowledged(state: AlertState) -> None:
    alert, now_ns = state.open.get((Rule.REASSESSED, None)), time.time_ns()
    if alert and alert.acknowledged and now_ns - alert.acknowledged.time_ns > LISTED_DAYS * DAY_NS:
        text = f"It was acknowledged over {LISTED_DAYS} days ago. The change stays in `shm log`."
        state.resolve(Rule.REASSESSED, None, now_ns, text)


def _rises(basis: AssessmentBasis, before: Standing, after: Standing) -> Iterator[str]:
    """Describe the risen index that was the lowest, or the loss of the sensor with the lowest."""
    firm = {s: both for s, both in before["indices"].items() if s not in before["provisional"]}
    risen = sorted(
        (old, new, name, basis.present_id(sensor))
        for sensor, both in firm.items()
        if (now := after["indices"].get(basis.present_id(sensor)))
        for name, old, new in zip(("β", "β Miner"), both, now, strict=True)
        if new - old > _LEAST_RISE
    )
    was, lowest = min(map(min, firm.values()), default=None), lowest_beta(after)
    if risen:
        old, new, name, sensor = risen[0]
        others = sorted({each[3] for each in risen} - {sensor})
        also = f", and by over {_LEAST_RISE} at {listed(others)}" if others else ""
        yield f"{name} rose from {old:.2f} to {new:.2f} at {sensor}{also}."
    elif was is not None and lowest is not None and lowest - was > _LEAST_RISE:
        yield f"The lowest β rose from {was:.2f} to {lowest:.2f}."


def _closed(
    basis: AssessmentBasis, changes: Sequence[Change], before: Standing, after: Standing
) -> Iterator[str]:
    for rule, sensors in before["alerts"].items():
        # A drop ends with time, in an import's newer trains as in the live stream.
        if rule == Rule.DROP and all(each.kind == "import" for each in changes):
            continue
        if closed := [s for s in map(basis.present_id, sensors) if s not in after["alerts"][rule]]:
            yield f"It closed {rule} at {listed(closed)}."


def _first_keys(keys: Sequence[KeyChange]) -> str:
    return f": {listed([_in_words(each) for each in keys], _MOST_KEYS)}" if keys else ""


def _in_words(change: KeyChange) -> str:
    old, new = (
        text if text is None or len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
        for text in (change["old"], change["new"])
    )
    if old is None or new is None:
        return f"{change['key']} {'added' if old is None else 'removed'} ({old or new})"
    return f"{change['key']} from {old} to {new}"
