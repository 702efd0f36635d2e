"""A study's result in words, for the terminal and the report."""

from shm.rail.documents import CauseIndices, IndexDistribution, RunResult


def headline(result: RunResult) -> list[str]:
    if not result["trusted"]:
        return ["NO RESULT: the study cannot be trusted.", *result["problems"], *_direct(result)]
    index, spot = result["index"], result["hot_spot"]
    assert spot is not None
    lines = [
        f"Probability of fatigue at a section, P(index > 1): {_probability(index)}.",
        f"The section's greatest Dang Van index has mean {index['mean']:.3f} and standard "
        f"deviation {index['sd']:.3f}, over {index['count']:,} sections.",
        f"{'Fatigue starts' if index['p_exceeds_one'] else 'The worst place is'} most often "
        f"{spot['from_gauge_face_mm']:.0f} mm from the gauge face and "
        f"{spot['below_top_mm']:.0f} mm below the rail's top, at a depth of "
        f"{spot['depth_mm']:g} mm.",
    ]
    if result["ranking"] and result["sobol"]:
        lines.append(_first_cause(result["ranking"], result["sobol"]))
    return lines


def cause_rows(result: RunResult) -> list[list[str]]:
    """Return a table row for each cause in order of rank, with the columns of `CAUSE_HEADS`."""
    rows, sobol = [], result["sobol"] or {}
    for cause in result["ranking"] or []:
        row, found = [cause_label(cause)], sobol[cause]
        for index, (low, high) in (
            (found["total"], found["total_interval"]),
            (found["first"], found["first_interval"]),
        ):
            row += [f"{index:z.2f}", f"{low:z.2f} to {high:z.2f}"]
        rows.append(row)
    return rows


CAUSE_HEADS = ("Irregularity", "Total Sobol index", "95% interval", "First order", "95% interval")


def checks(result: RunResult) -> list[str]:
    sections = result["sections"]
    lines = [
        f"{sections['solved']} sections were solved, none beyond pass {sections['most_passes']}; "
        f"the slowest took {result['section_solve_s']:.1f} s of processor time."
    ]
    if sections["mesh_change"] is not None:
        lines.append(f"A finer mesh moves the index by up to {sections['mesh_change']:.1%}.")
    if result["trusted"]:
        lines.append(f"The metamodel's leave-one-out error is {result['loo_error']:.1%}.")
        lines += _direct(result)
    return lines


def cause_label(cause: str) -> str:
    return cause.replace("_", " ")


def _first_cause(ranking: list[str], sobol: dict[str, CauseIndices]) -> str:
    """Return the sentence that says which irregularity to maintain first."""
    first, second = ranking[:2]
    low, high = sobol[first]["total_interval"][0], sobol[second]["total_interval"][1]
    if sobol[first]["total"] < 0.01:
        return "No irregularity moves the index."
    if low > high:
        return f"Maintain first: {cause_label(first)}."
    either = f"{cause_label(first)} or {cause_label(second)}"
    return f"Maintain first: {either}; more runs would tell them apart."


def _direct(result: RunResult) -> list[str]:
    """Return the sentence on the figures without the metamodel, if there are any."""
    direct = result["direct"]
    if direct["mean"] is None:
        return []
    return [
        f"Without the metamodel, the {direct['count']} sections drawn at random give a mean of "
        f"{direct['mean']:.3f} and P(index > 1) of {_probability(direct)}."
    ]


def _probability(index: IndexDistribution) -> str:
    assert index["p_interval"] is not None
    low, high = index["p_interval"]
    return f"{index['p_exceeds_one']:.1%} (95% interval {low:.1%} to {high:.1%})"
