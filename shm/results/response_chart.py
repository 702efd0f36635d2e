"""The chart of a gauge's response beside the others'."""

from typing import Any

from shm.results.chart_spec import BLUE, PALE, RED, Band, Chart, Series


def response_chart(sensor: dict[str, Any]) -> Chart:
    response = sensor["response"]
    days, since = response["days"], response["changed_since"]
    times = [day["time"] for day in days]
    series = [
        Series("Each day", times, [day["level"] for day in days], "dots", PALE),
        Series("Trend", times, [day["trend"] for day in days], "line", BLUE),
        Series("Upper limit", times, [day["upper"] for day in days], "line", RED, "dot"),
        Series("Lower limit", times, [day["lower"] for day in days], "line", RED, "dash"),
    ]
    bands = [Band("unexplained", max(since, times[0]), times[-1], True)] if since and days else []
    title, caption = "Response beside the other gauges", _caption(response)
    return Chart("response", title, caption, "", "Change, %", series, "date", bands=bands)


def _caption(response: dict[str, Any]) -> str:
    if response["alone"]:
        return (
            "One gauge alone cannot be watched: a crack or loose glue would pass for lighter "
            "trains. It takes a second gauge that feels the same trains."
        )
    if not response["days"]:
        return (
            "A virtual sensor has no readings of its own to watch."
            if response["virtual"]
            else "The watch begins after eight days of whole trains at this gauge and another."
        )
    caption = "What it reads under the same trains, against its first days. "
    step = (
        f", and so does a step of {response['step_limit']:.0f}%" if response["step_limit"] else ""
    )
    caption += f"A trend beyond the limits raises an alert{step}."
    if (factor := response["made_up_by"]) > 1:
        caption += f" For β its ranges are now multiplied by {factor:.2f}, to make up the fall."
    return caption
