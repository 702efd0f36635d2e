"""The rule `response_changed`: a gauge reads more or less than it did, beside the others."""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shm.alerts.state import AlertState, Rule
from shm.util.times import iso


@dataclass(frozen=True)
class ResponseChange:
    """A change at one gauge that nothing explains."""

    ratio: float
    """What it now reads, over what it did."""
    sudden: bool
    since_ns: int
    found_ns: int
    until_ns: int
    """The end of the last day that was looked at."""
    only_other: str | None
    """If it could be compared with one gauge alone, which is then as much in doubt."""

    @property
    def in_words(self) -> str:
        """Its size and its start, to follow "reads"."""
        size = f"{abs(self.ratio - 1):.0%} {'less' if self.ratio < 1 else 'more'}"
        since = "after a step on" if self.sudden else "in a change that began about"
        beside = self.only_other or "the other gauges"
        return f"{size} than it did beside {beside}, {since} {iso(self.since_ns)[:10]}"


def check_responses(state: AlertState, changes: Mapping[str, ResponseChange], now_ns: int) -> None:
    """Keep an alert open at exactly the gauges that have an unexplained change."""
    for (rule, sensor), alert in list(state.open.items()):
        if rule == Rule.RESPONSE_CHANGED and sensor not in changes:
            text = (
                "The change was acknowledged. A fall is still made up, and a further change is "
                "looked for."
                if alert.acknowledged
                else "Its response is as it was, or the config explains the change."
            )
            state.resolve(rule, sensor, now_ns, text)
    for sensor, change in changes.items():
        figures = {"ratio": change.ratio, "onset_ns": change.since_ns, "until_ns": change.until_ns}
        was = state.open.get((Rule.RESPONSE_CHANGED, sensor))
        # An acknowledgement that leaves it open was of a smaller change.
        fire = state.fire_anew if was and was.acknowledged else state.fire
        time_ns = change.until_ns if was else change.found_ns
        fire(Rule.RESPONSE_CHANGED, sensor, time_ns, "\n".join(_lines(sensor, change)), figures)


def _lines(sensor: str, change: ResponseChange) -> Iterator[str]:
    yield f"The gauge reads {change.in_words}. " + _causes(change)
    acknowledge = f'`shm alerts ack response_changed --sensor {shlex.quote(sensor)} --note "WHY"`'
    if not change.sudden:
        yield (
            f'Then run {acknowledge}, or add an event of kind "gain" for a gauge that proves to '
            'read wrongly, or of kind "strengthened" for work on the member.'
        )
        return
    yield from (
        f'Then run {acknowledge}. For work on the member, add an event of kind "strengthened" '
        "instead. Only if the gauge proves to read wrongly:",
        '[[events]]\nkind = "gain"',
        f"from = {iso(change.since_ns)[:19]}Z",
        f"sensors = {json.dumps([sensor], ensure_ascii=False)}",
        f"factor = {1 / change.ratio:.3g}",
    )


def _causes(change: ResponseChange) -> str:
    if change.only_other:
        return (
            "With only two gauges to compare, either may have changed. Likely cause: a crack near "
            "one of them, or glue that is letting go. β counts the one that fell as though it had "
            "not. Have both members and both gauges inspected."
        )
    if change.ratio < 1:
        return (
            "Likely cause: a crack or a loose joint that sheds the member's load, or glue that is "
            "letting go. β counts its trains as though it had not fallen, but knows nothing of a "
            "crack. Have the member and the gauge inspected."
        )
    return (
        "Likely cause: a crack nearby that sends load this way, or a gauge that was glued anew or "
        "has another gain. Have the member, its neighbours and the gauge inspected."
    )
