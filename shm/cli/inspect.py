"""The command that shows how a data file is understood."""

import re
import textwrap
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm
from shm.cli.common import (
    ConfigFile,
    DateOrder,
    Json,
    Rate,
    Start,
    UnitName,
    options_of,
    print_json,
)
from shm.util.text import counted, listed

if TYPE_CHECKING:
    from shm.jobs.inspect import InspectedColumn, InspectedSignal, InspectResult, Timing

_SHOWN_GAPS = 3


def inspect(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A data file.")],
    config: ConfigFile = None,
    unit: UnitName = None,
    rate: Rate = None,
    start: Start = None,
    date_order: DateOrder = None,
    as_json: Json = False,
) -> None:
    """Show how a data file is understood."""
    (print_json if as_json else _print_inspection)(shm.inspect(file, **options_of(context)))


def _print_inspection(result: "InspectResult") -> None:
    from shm.cli.tables import figure, print_notes, print_table, say

    written = [
        f"{words} {value}"
        for words, value in (
            ("in", result["encoding"]),
            ("separator", result["separator"]),
            ("decimal", result["decimal_mark"]),
        )
        if value
    ]
    packing = [f"packed by {each}" for each in result["packing"]]
    say(f"{result['file']}: {', '.join([result['format'], *written, *packing])}", "bold")
    for index, table in enumerate(result["tables"]):
        if len(result["tables"]) > 1:
            say(_printable(table["name"] or f"table {index + 1}"), "bold")
        for line in _timing_lines(table):
            say(line)
        rows = [
            [
                _printable(column["name"]),
                _printable(column["unit"] or "-"),
                figure(column["min"], ".5g"),
                figure(column["max"], ".5g"),
                figure(column["missing"], ","),
                _use(column),
            ]
            for column in result["columns"]
            if column["table"] == index
        ]
        print_table(["column", "unit", "min", "max", "missing", "use"], rows)
    print_notes([note for note in result["notes"] if note != result["problem"]])
    if signal := result["signal"]:
        say(_signal_summary(signal))
        for warning in signal["warnings"]:
            say(_wrapped(warning), "yellow")
    if result["problem"]:
        say(f"It cannot be analysed. {result['problem']}", "red")
    else:
        say(f"It can be analysed, with {counted(len(result['sensors']), 'sensor')}.")


def _signal_summary(signal: "InspectedSignal") -> str:
    where = "it" if signal["whole_file"] else f"its first {counted(signal['rows'], 'row')}"
    found = f"{counted(signal['passages'], 'passage')} in {where}"
    if signal["sampling_judged"]:
        return found + ("." if signal["warnings"] else ", with no hum, slow sampling or glitch.")
    found = found if signal["passages"] else f"No train is in {where}"
    if not signal["hum_judged"]:
        return f"{found}, so neither sampling nor hum could be judged."
    return f"{found}, so sampling could not be judged." + " It has no hum." * (not signal["hum"])


def _wrapped(warning: str) -> str:
    """Wrap a warning, but keep on one line what is to be copied into the config."""
    joined = re.sub(r"\w+ = \[.*?\]", lambda line: line[0].replace(" ", "\0"), _printable(warning))
    lines = textwrap.wrap(f"warning: {joined}", 100, subsequent_indent=" " * 9)
    return "\n".join(lines).replace("\0", " ")


def _use(column: "InspectedColumn") -> str:
    if column["used"]:
        return "sensor"
    return "time" if column["reason"] == "time" else f"ignored: {column['reason']}"


def _timing_lines(table: "Timing") -> list[str]:
    rows = counted(table["samples"], "row")
    if table["duration_s"] is None:
        return [f"  length  {rows}"]
    rate_hz, duration_s = table["rate_hz"], table["duration_s"]
    assert rate_hz is not None
    gaps = [
        f"{gap['seconds']:.6g} s after {gap['after'] or format(gap['after_s'], '.3f') + ' s'}"
        for gap in table["gaps"][:_SHOWN_GAPS]
    ]
    more = ", ..." if table["gap_count"] > _SHOWN_GAPS else ""
    lost = f"{table['gap_count']:,}, {table['gap_s']:.6g} s in all: {listed(gaps)}{more}"
    length = f"{duration_s:.6g} s" if duration_s < 600 else timedelta(seconds=round(duration_s))
    return [
        f"  start   {table['start'] or 'no clock; storing it needs --start'}",
        f"  rate    {f'{rate_hz:g} Hz' if rate_hz >= 1 else f'a row every {1 / rate_hz:g} s'}",
        f"  length  {length}, {rows}",
        f"  gaps    {lost if gaps else 'none'}",
    ]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)


COMMANDS = (inspect,)
