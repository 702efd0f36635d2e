"""A study's result in words, for the terminal and the report."""

from typing import Any


def headline(result: dict[str, Any]) -> list[str]:
    if not result["trusted"]:
        return ["NO RESULT: the study cannot be trusted.", *result["problems"], *_direct(result)]
    index, spot = result["index"], result["hot_spot"]
    lines = [
        f"Probability of fatigue at a section, P(index > 1): {_probability(index)}.",
        f"The section's greatest Dang Van index has mean {index['mean']:.3f} and standard "
        f"deviation {index['sd']:.3f}, over {index['count']:,} sections.",
        f"{'Fatigue starts' if index['p_exceeds_one'] else 'The worst place is'} most often "
        f"{spot['from_gauge_face_mm']:.0f} mm from the gauge face and "
        f"{spot['below_top_mm']:.0f} mm below the rail's top, at a depth of "
        f"{spot['depth_mm']:g} mm.",
    ]
    if result["ranking"]:
        lines.append(_first_cause(result))
    return lines


def cause_rows(result: dict[str, Any]) -> list[list[str]]:
    """Return a table row for each cause in order of rank, with the columns of `CAUSE_HEADS`."""
    rows = []
    for cause in result["ranking"]:
        row, found = [cause_label(cause)], result["sobol"][cause]
        for name in ("total", "first"):
            row += [f"{found[name]:z.2f}", "{:z.2f} to {:z.2f}".format(*found[f"{name}_interval"])]
        rows.append(row)
    return rows


CAUSE_HEADS = ("Irregularity", "Total Sobol index", "95% interval", "First order", "95% interval")


def checks(result: dict[str, Any]) -> list[str]:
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


def _first_cause(result: dict[str, Any]) -> str:
    """Return the sentence that says which irregularity to maintain first."""
    first, second = result["ranking"][:2]
    low, high = (result["sobol"][c]["total_interval"][i] for i, c in enumerate((first, second)))
    if result["sobol"][first]["total"] < 0.01:
        return "No irregularity moves the index."
    if low > high:
        return f"Maintain first: {cause_label(first)}."
    either = f"{cause_label(first)} or {cause_label(second)}"
    return f"Maintain first: {either}; more runs would tell them apart."


def _direct(result: dict[str, Any]) -> list[str]:
    """Return the sentence on the figures without the metamodel, if there are any."""
    direct = result["direct"]
    if direct["mean"] is None:
        return []
    return [
        f"Without the metamodel, the {direct['count']} sections drawn at random give a mean of "
        f"{direct['mean']:.3f} and P(index > 1) of {_probability(direct)}."
    ]


def _probability(index: dict[str, Any]) -> str:
    low, high = index["p_interval"]
    return f"{index['p_exceeds_one']:.1%} (95% interval {low:.1%} to {high:.1%})"
