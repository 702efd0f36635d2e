"""The status as a table that can be read at a glance, worst sensor first."""

from shm.cli.tables import figure, print_notes, print_table, say
from shm.results.documents import BridgeStatus, SensorStatus
from shm.results.ranking import alerts_by_rule, lower_beta, worst_first
from shm.util.plain_text import plain
from shm.util.text import counted, listed, years

_COLOURS = {"ok": "green", "below": "red", "alert": "red"}


def remarks(sensor: SensorStatus, target: float) -> str:
    """Return the words for a sensor's last column. Those in capitals turn its row red."""
    beta = lower_beta(sensor)
    applies = {
        "BELOW TARGET": beta is not None and beta < target,
        "NOT TRUSTED": sensor["passages"] > 0 and not sensor["trusted"],
        sensor["health"].upper(): sensor["health"] != "ok",
        **{word.upper().replace("_", " "): True for word in sensor["reservations"]},
        "virtual": sensor["source"] == "virtual",
        "provisional": beta is not None and sensor["provisional"],
    }
    return ", ".join(word for word, holds in applies.items() if holds)


def print_status(status: BridgeStatus) -> None:
    sensors, target = status["sensors"], status["target"]
    names = worst_first(sensors)
    as_of = f", as of {status['as_of'][:19].replace('T', ' ')} UTC" if status["as_of"] else ""
    say(f"{status['bridge']}: {counted(status['passages'], 'passage')}{as_of}", "bold")
    if names:
        say(*_headline(status))
    verdict = status["verdict"]
    colour = _COLOURS.get(verdict["level"], "yellow")
    say(f"Verdict: {verdict['headline']}.", f"bold {colour}")
    if names:
        with_damage = any(sensor["category"] for sensor in sensors.values())
        heads = ["sensor", "β", "β Miner", "years left", "max MPa", "Σ n·S³"]
        heads += ["damage"] * with_damage
        rows = [_row(name, sensors[name], with_damage, target) for name in names]
        print_table([*heads, "remarks"], rows)
    for reason in verdict["reasons"]:
        say(f"reason: {plain(reason)}", colour)
    _print_alerts(status)
    if hidden := {name: sensor for name, sensor in sensors.items() if "truth" in sensor}:
        _print_beside_truth(hidden)
    print_notes(status["notes"])


def _print_alerts(status: BridgeStatus) -> None:
    for alert in alerts_by_rule(status):
        also = f" Also at {listed(alert['also'])}." if alert["also"] else ""
        since = alert["since"][:16].replace("T", " ")
        text = "\n    ".join(map(plain, f"{alert['message']}{also}".split("\n")))
        if seen := alert["acknowledged"]:
            say(f"acknowledged {alert['rule']}, since {since} UTC: {text}", "yellow")
            say(f"    Acknowledged on {seen['time'][:10]}: {plain(seen['note'])}", "yellow")
        elif "pending" in alert:
            say(f"ALERT {alert['rule']}, pending until the change is taken up: {text}", "red")
        else:
            say(f"ALERT {alert['rule']}, since {since} UTC: {text}", "red")


def _print_beside_truth(sensors: dict[str, SensorStatus]) -> None:
    say("The virtual sensors beside their hidden gauges", "bold")
    rows = [
        [
            name,
            *(f"{beta:.2f}" for beta in (s["beta"], s["truth"]["beta"])),
            *(f"{beta:.2f}" for beta in (s["beta_miner"], s["truth"]["beta_miner"])),
            f"{(s['sum_s3'] / s['truth']['sum_s3']) ** (1 / 3) - 1:+.1%}",
            "trusted" if s["trusted"] else "NOT TRUSTED",
        ]
        for name, s in sensors.items()
    ]
    print_table(["sensor", "β", "true β", "β Miner", "true Miner", "load error", "verdict"], rows)


def _headline(status: BridgeStatus) -> tuple[str, str]:
    """Return the line on the lowest β, and its colour, which is the verdict's."""
    verdict, sensors, target = status["verdict"], status["sensors"], status["target"]
    name, beta, level = verdict["sensor"], verdict["beta"], verdict["level"]
    if name is None:
        return "β is not known yet: see the notes.", "yellow"
    caveat = remarks(sensors[name], target=-float("inf"))
    lowest = f"Lowest β {beta:.2f}, at {name}" + (f" ({caveat})" if caveat else "")
    unknown = sum(sensor["beta"] is None for sensor in sensors.values())
    rest = f" No β for {counted(unknown, 'sensor')}." if unknown else ""
    if any(each["rule"] == "conflicting_imports" for each in status["alerts"]):
        rest += " Trains count twice, so do not rely on it."
    if level == "below":
        return f"{lowest}: BELOW the target of {target:g}.{rest}", "bold red"
    return (
        f"{lowest}: above the target of {target:g}.{rest}",
        "green" if level == "ok" else "yellow",
    )


def _row(name: str, sensor: SensorStatus, with_damage: bool, target: float) -> list[str]:
    seen = sensor["passages"] > 0
    return [
        name,
        figure(sensor["beta"], ".2f"),
        figure(sensor["beta_miner"], ".2f"),
        "-" if sensor["years_to_target"] is None else years(sensor["years_to_target"]),
        figure(sensor["max_range_mpa"] if seen else None, ".1f"),
        figure(sensor["sum_s3"] if seen else None, ".2e"),
        *[figure(sensor["damage"], ".3g")] * with_damage,
        remarks(sensor, target),
    ]
