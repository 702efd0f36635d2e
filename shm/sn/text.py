"""The S-N jobs' documents, as text for a terminal."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shm.sn.life_job import SnResult
    from shm.sn.wohler_job import WohlerResult

_FORMULAS = {
    "basquin": "ln N = ln_k − m ln S + sigma·z",
    "random-fatigue-limit": "ln N = b0 + b1 ln(S − γ) + sigma·z, ln γ ~ N(mu_gamma, sigma_gamma)",
}
_HELD = {"fixed": "fixed", "bound": "at its bound"}
_WIDTH = 96


def life_text(fit: "SnResult") -> str:
    parameters = [
        [
            name,
            _number(each["value"], 6),
            _HELD.get(each["held"] or "") or _number(each["standard_error"], 3),
            _interval(each["interval"] if any(each["interval"]) or not each["held"] else None),
        ]
        for name, each in fit["parameters"].items()
    ]
    curves = fit["curves"]
    lives = [
        [_number(points[0]["range_mpa"]), *(_cycles(point["cycles"]) for point in points)]
        for points in zip(*(curve["points"] for curve in curves), strict=True)
    ]
    design = [
        [
            percent(each["probability"]),
            _number(each["range_mpa"]),
            _interval(each["interval_mpa"]),
            each["en_category"] or "none",
            each["arema_category"] or "none",
        ]
        for each in fit["design"]
    ]
    return _page(
        fit,
        f"{_FORMULAS[fit['model']]}\nS in MPa, N in cycles; {fit['distribution']} lives; "
        f"{fit['method']} method",
        _table(["", "estimate", "std. error", "95% interval"], parameters),
        f"log-likelihood {fit['log_likelihood']:.4f}, AIC {fit['aic']:.2f} (lower is better)",
        "Cycles by which a share of details has failed\n"
        + _table(["range, MPa", *(percent(curve["probability"]) for curve in curves)], lives),
        "Range at 2e6 cycles, and the highest categories that do not exceed it\n"
        + _table(["failed", "range, MPa", "95% interval", "EN 1993-1-9", "AREMA"], design),
    )


def wohler_text(fit: "WohlerResult") -> str:
    values = {"A": fit["A"], "G": fit["G"], "m": fit["m"], "S_inf": fit["S_inf"]}
    if "posterior" in fit:
        values["sigma"] = fit["sigma"]
        header = ["", "most probable", "mean", "sd", "95% interval", "R-hat", "ESS"]
        rows = [
            [
                name,
                *(_number(value) for value in (values[name], each["mean"], each["sd"])),
                _interval(each["interval"]),
                f"{each['r_hat']:.3f}",
                f"{each['ess']:.0f}",
            ]
            for name, each in fit["posterior"].items()
        ]
    else:
        header = ["", "estimate", "std. error"]
        rows = [
            [name, _number(values[name], 5), _number(error, 3)]
            for name, error in fit["standard_errors"].items()
        ]
    if "spread" in fit:
        header += [f"mean of {fit['runs']} runs", "their sd"]
        for row, each in zip(rows, fit["spread"].values(), strict=True):
            row += [_number(each["mean"], 5), _number(each["sd"], 2)]
    return _page(
        fit,
        f"S = S_inf (1 + A / (N + G)^m)\nS in MPa, N in cycles; {fit['method']} method",
        _table(header, rows),
        f"SSE {fit['sse']:.6g} MPa², δ {fit['delta']:.5g}",
    )


def percent(probability: float) -> str:
    return f"{100 * probability:.10g}%"


def _page(fit: "SnResult | WohlerResult", *blocks: str) -> str:
    marks = f"marked by {fit['runouts_from']}" if fit["runouts_from"] else "the table marks none"
    head = (
        f"{fit['file']}: {fit['tests']} tests\n"
        f"Run-outs: {fit['runouts']} ({marks})\nStress: {fit['stress_read_as']}"
    )
    remarks = [f"Note: {note}" for note in fit["notes"]]
    remarks += [f"WARNING: {warning}" for warning in fit["warnings"]]
    tail = [textwrap.fill(remark, _WIDTH, subsequent_indent="  ") for remark in remarks]
    tail += [f"Wrote {path}" for path in (fit["plot"], fit.get("out")) if path]
    return "\n\n".join(filter(None, [head, *blocks, "\n".join(tail)]))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  " + "   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in (header, *rows)
    )


def _number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"


def _cycles(cycles: float | None) -> str:
    if cycles is None:
        return "never"
    return f"{float(f'{cycles:.3g}'):,.0f}" if 100 <= cycles < 1e10 else f"{cycles:.3g}"


def _interval(ends: Sequence[float | None] | None) -> str:
    if ends is None:
        return "-"
    return " to ".join("open" if end is None else _number(end) for end in ends)
