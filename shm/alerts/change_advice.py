"""Advice on keys that hold for all time, and are easily changed to say what happened on one day."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from shm.config.differences import key_name
from shm.config.schema import Config
from shm.util.text import listed


def advice_on(old: Config, new: Config, put_back: Collection[str] = ()) -> Iterator[str]:
    """Yield what a change of config has rewritten, and what to write if that was not meant.

    The keys that are `put_back` follow earlier advice, and get none.
    """
    if "bridge.trains_per_day" not in put_back:
        yield from _on_rate(old, new)
    before, after = old.bridge, new.bridge
    knows_of_forecasts = (
        before.future_growth != after.future_growth or "bridge.traffic_growth" in put_back
    )
    if before.traffic_growth != after.traffic_growth and not knows_of_forecasts:
        yield (
            "traffic_growth says how the traffic grew since the opening, so this rewrote the "
            f"past. If {after.traffic_growth:g} is a forecast, put traffic_growth = "
            f"{before.traffic_growth:g} back, and set future_growth = {after.traffic_growth:g}."
        )
    if before.opened and after.opened and after.opened > before.opened:
        yield (
            "opened holds for every sensor. If only a member was replaced, put opened = "
            f'{before.opened} back, and add an event of kind "renewed" for its sensors.'
        )
    yield from _on_stress_factors(old, new, put_back)
    known = {name for sensor in new.sensors for name in sensor.names}
    if new.sensors and (gone := [sensor.id for sensor in old.sensors if sensor.id not in known]):
        yield (
            f"No longer assessed: {listed(gone)}. If a sensor was only renamed, give its former "
            'id under [[sensors]], as was = "OLD".'
        )


def _on_rate(old: Config, new: Config) -> Iterator[str]:
    before, after = old.bridge.trains_per_day, new.bridge.trains_per_day
    if before == after or before is None:
        return
    holds = "trains_per_day holds for all time that no [[traffic]] period covers"
    if after is None:
        yield (
            "Without trains_per_day, the measured rate stands for the whole past. If the past "
            "had other traffic, state it in [[traffic]] periods."
        )
    elif not set(new.traffic) <= set(old.traffic):
        yield f"{holds}, the past included. Check that periods cover each time with other traffic."
    else:
        happened = "the line was downgraded" if after < before else "the traffic has risen"
        yield (
            f"{holds}, so this rewrote the whole past. If {happened}, put trains_per_day = "
            f"{before:g} back, and add a [[traffic]] period from that day, with trains_per_day = "
            f"{after:g}. Keep the change only if {before:g} was wrong for the past."
        )


def _on_stress_factors(old: Config, new: Config, put_back: Collection[str]) -> Iterator[str]:
    earlier = {new.renames.get(each.id, each.id): each.stress_factor for each in old.sensors}
    alike = defaultdict(list)
    for sensor in new.sensors:
        changed = earlier.get(sensor.id, sensor.stress_factor) != sensor.stress_factor
        if changed and f"sensors.{key_name(sensor.id)}.stress_factor" not in put_back:
            alike[earlier[sensor.id], sensor.stress_factor].append(sensor.id)
    has_new_gain = any(each.kind == "gain" and each not in old.events for each in new.events)
    for (before, after), names in alike.items():
        rewrote = f"stress_factor scales every reading of {listed(names)}, the earlier ones too."
        if has_new_gain:
            yield f'{rewrote} An event of kind "gain" multiplies them as well.'
        else:
            yield (
                f"{rewrote} If a gauge was replaced, or has read wrongly since some day, put "
                f'stress_factor = {before:g} back, and add an event of kind "gain" from that day, '
                f"with factor = {after / before:.4g}."
            )
