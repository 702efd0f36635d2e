"""What was wrong with each sensor's signal in one passage."""

from collections.abc import Mapping

from ingest.frame import FloatArray
from ingest.passage import Passage
from shm.store.findings import Findings, Mark


def findings_in(passage: Passage, counted_ue: Mapping[str, FloatArray]) -> dict[str, Findings]:
    """Return the findings of the sensors that have any, given the strain that each counted."""
    hum = {each.channel: each for each in passage.hum}
    found = {}
    for sensor in dict.fromkeys([*counted_ue, *(each.channel for each in passage.disturbances)]):
        marks = [each for each in passage.disturbances if each.channel == sensor]
        findings = Findings(
            cut=passage.cut_start or passage.cut_end,
            hum_hz=hum[sensor].frequency_hz if sensor in hum else None,
            hum_ue=hum[sensor].amplitude_ue if sensor in hum else 0.0,
            marks=tuple(Mark(d.kind, d.start_ns, d.end_ns, d.size_ue) for d in marks),
        )
        if passage.incomplete or findings != Findings():
            found[sensor] = findings
    return found
