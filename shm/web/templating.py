"""The templates of the pages and the report. Everything put into them is escaped."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from shm.results import formatting
from shm.results.ranking import alerts_by_rule, lower_beta, worst_first
from shm.results.views.reservations import reservations_of
from shm.util.text import counted, listed
from shm.version import __version__


def environment(*packages: str) -> Environment:
    """Return a Jinja environment with the dashboard's templates and those of these packages."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, "shm.web")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    made.globals["version"] = __version__
    made.filters |= {
        function.__name__: function
        for function in (
            alerts_by_rule,
            counted,
            listed,
            lower_beta,
            reservations_of,
            worst_first,
            formatting.ago,
            formatting.alert_text,
            formatting.beta,
            formatting.duration,
            formatting.event,
            formatting.finding,
            formatting.fixed,
            formatting.moment,
            formatting.paragraphs,
            formatting.percent,
            formatting.reference,
            formatting.rule,
            formatting.scientific,
            formatting.share,
            formatting.traffic,
            formatting.years_left,
        )
    }
    return made
