"""The doctor's check of the signal: in what was heard, or else in the passages that are kept."""

import math
from collections.abc import Sequence
from contextlib import suppress

from ingest.beat import folds_mains
from ingest.errors import IngestError
from ingest.frame import Frame
from shm.checkup.check_result import CheckResult, Level
from shm.checkup.local import has_ledger
from shm.checkup.signal_report import SignalReport, warnings_on
from shm.checkup.signal_survey import SignalSurvey
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline.corrections import with_present_ids
from shm.store import waveforms
from shm.store.database import reading
from shm.util.text import counted

_MOST_KEPT = 20
_SAME_RATE = 0.01
# In less, a part of a train can pass for a whole one.
_WHOLE_TRAIN_S = 15
_BEAT_SHOWS_S = 120


def check_signal(
    setup: Setup, heard: Sequence[Frame], seconds: float
) -> tuple[CheckResult, SignalReport]:
    """Judge the frames that were heard in `seconds`, and say what could not be judged."""
    survey, rates_hz = SignalSurvey(setup.config), {frame.rate_hz for frame in heard}
    # What the service would reject is for the check of the stream to report.
    with suppress(IngestError):
        for passage in survey.passages_in(heard):
            # We may have begun or stopped listening inside the train.
            if seconds >= _WHOLE_TRAIN_S and not (passage.cut_start or passage.cut_end):
                survey.add(passage)
    source = f"{counted(survey.passages, 'passage')} that we heard"
    if not survey.passages:
        _add_kept_passages(survey, setup, rates_hz)
        source = f"the last {counted(survey.passages, 'passage')} that the state has kept"
    report = survey.report()
    warnings = warnings_on(report, setup.config.signal.notch_hz)
    if report["sampling_judged"]:
        summary = f"{'Judged from' if warnings else 'No hum, slow sampling or glitch in'} {source}."
    else:
        lack = "no whole train was heard or is kept at this rate"
        summary = (
            f"Sampling could not be judged: {lack}. Listen through a train, as with "
            "--seconds 120, or run `shm inspect` on a record."
        )
        if not report["hum_judged"]:
            summary += " Nor could hum, which takes 2 s of rest."
        elif not warnings:
            summary = f"No hum at rest. {summary}"
    if seconds < _BEAT_SHOWS_S and not report["hum"] and any(map(folds_mains, rates_hz)):
        summary += f" At this rate mains can be a slow beat, which takes --seconds {_BEAT_SHOWS_S}."
    if warnings:
        return CheckResult(Level.WARNING, " ".join([*warnings, summary])), report
    return CheckResult(Level.OK if report["hum_judged"] else Level.SKIPPED, summary), report


def _add_kept_passages(survey: SignalSurvey, setup: Setup, rates_hz: set[float]) -> None:
    """Add the newest passages, but for those from before the logger's rate was changed."""
    # A ledger that cannot be read is for the check of the state to report.
    with suppress(ShmError):
        if has_ledger(setup):
            with reading(setup.state) as db:
                for number in waveforms.newest(db, _MOST_KEPT):
                    if passage := waveforms.get(db, number):
                        rate_hz, rates_hz = passage.rate_hz, rates_hz or {passage.rate_hz}
                        if any(math.isclose(rate_hz, hz, rel_tol=_SAME_RATE) for hz in rates_hz):
                            survey.add(with_present_ids(passage, setup.basis))
