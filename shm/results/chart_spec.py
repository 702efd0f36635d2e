"""What a chart shows, apart from how it is drawn: by plotly on a page, by matplotlib on paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

# Okabe and Ito's colours, darkened for white paper. Dashes and hatching repeat what they say.
COLOURS = ("#1f5fa8", "#c8551b", "#12805c", "#9a4a8c", "#8a6d00", "#3d8fb8", "#4a5563")
BLUE, ORANGE, GREY = COLOURS[0], COLOURS[1], COLOURS[-1]
PALE, RED = "#a9c4e3", "#b3261e"

Scale = Literal["linear", "log", "date", "category"]
Dash = Literal["solid", "dash", "dot", "dashdot"]


@dataclass(frozen=True)
class Series:
    """One line, or one set of dots or bars."""

    name: str
    x: Sequence[float | str]
    y: Sequence[float | None]
    """None breaks the line."""
    kind: Literal["line", "dots", "bars"] = "line"
    colour: str = BLUE
    dash: Dash = "solid"
    hidden: bool = False
    """Until it is chosen in the legend."""
    labelled: bool = False
    """Each bar carries the series' name, so that it is not told by its colour."""


@dataclass(frozen=True)
class Band:
    """A stretch of time that needs a word of caution."""

    label: str
    start: str
    end: str
    named: bool
    """Only the first of its kind is, so that labels do not pile up."""


@dataclass(frozen=True)
class Chart:
    """A chart's words, axes and series."""

    id: str
    title: str
    caption: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    from_zero: bool = False
    bands: Sequence[Band] = ()

    @property
    def empty(self) -> bool:
        return not any(y is not None for series in self.series for y in series.y)

    def document(self) -> dict[str, Any]:
        """Return the chart as the JSON that charts.js draws."""
        parts = {"series": list(map(vars, self.series)), "bands": list(map(vars, self.bands))}
        return vars(self) | parts
