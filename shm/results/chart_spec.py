"""What a chart shows, apart from how it is drawn: by plotly on a page, by matplotlib on paper."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

# Okabe and Ito's colours, darkened for white paper. Dashes and hatching repeat what they say.
COLOURS = ("#1f5fa8", "#c8551b", "#12805c", "#9a4a8c", "#8a6d00", "#3d8fb8", "#4a5563")
BLUE, ORANGE, GREEN, GREY = *COLOURS[:3], COLOURS[-1]
PALE, RED, INK = "#a9c4e3", "#b3261e", "#1b2430"

Scale = Literal["linear", "log", "date", "category"]
Dash = Literal["solid", "dash", "dot", "dashdot"]


@dataclass(frozen=True)
class Series:
    """One line or area, or one set of dots or bars."""

    name: str
    x: Sequence[float | str]
    y: Sequence[float | None]
    """None breaks the line."""
    kind: Literal["line", "dots", "bars", "area"] = "line"
    """An area lies behind those before it."""
    colour: str = BLUE
    dash: Dash = "solid"
    hidden: bool = False
    """Until it is chosen in the legend."""
    labelled: bool = False
    """Each bar carries the series' name, so that it is not told by its colour."""
    lower: bool = False
    """It is in the lower panel. The legend has one entry for all series of a name."""


@dataclass(frozen=True)
class Band:
    """A stretch of time that needs a word of caution."""

    label: str
    start: str | float
    end: str | float
    named: bool
    """Only the first of its kind is, so that labels do not pile up."""
    colour: str | None = None
    """A band with a colour of its own has an edge, so that it is seen however brief."""


@dataclass(frozen=True)
class Mark:
    """A stretch or a point in one of the lanes. However short, it is drawn wide enough to see."""

    lane: str
    start: float
    end: float
    name: str
    text: str
    """For the key, and under the pointer. It may hold users' text."""
    colour: str
    through: bool = False
    """It is drawn down through the panels too."""
    brief: str = ""
    """Follows the name in a label, where there is room."""
    point: bool = False


@dataclass(frozen=True)
class Label:
    """Words in a lane, or above them all if `lane` is None. They hold no users' text."""

    lane: str | None
    x: float
    text: str
    colour: str = INK
    below: bool = False
    """It starts at `x`, below its lane, and is not centred in it."""


@dataclass(frozen=True)
class Lanes:
    """Rows of marks above a chart, on its x axis."""

    names: Sequence[str]
    span: tuple[float, float]
    marks: Sequence[Mark]
    labels: Sequence[Label]
    narrow_labels: Sequence[Label]
    """For a phone."""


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
    lower: str = ""
    """The y title of a second panel, which starts from zero. It comes with `lanes`."""
    lanes: Lanes | None = None

    @property
    def empty(self) -> bool:
        return not any(y is not None for series in self.series for y in series.y)

    def document(self) -> dict[str, Any]:
        """Return the chart as the JSON that charts.js draws."""
        parts = {"series": list(map(vars, self.series)), "bands": list(map(vars, self.bands))}
        return vars(self) | parts | {"lanes": self.lanes and asdict(self.lanes)}
