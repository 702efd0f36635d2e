"""`shm inspect`."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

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

    (print_json if as_json else _print)(shm.inspect(file, **options_of(context)))


def _print(found: dict[str, Any]) -> None:
    from shm.cli.tables import figure, print_notes, print_table, say

    written = [
        f"{words} {found[key]}"
        for words, key in (
            ("in", "encoding"),
            ("separator", "separator"),
            ("decimal", "decimal_mark"),
        )
        if found[key]
    ]
    packing = [f"packed by {each}" for each in found["packing"]]
    say(f"{found['file']}: {', '.join([found['format'], *written, *packing])}", "bold")
    for index, table in enumerate(found["tables"]):
        if len(found["tables"]) > 1:
            say(_printable(table["name"] or f"table {index + 1}"), "bold")
        for line in _timing(table):
            say(line)
        rows = [
            [
                _printable(column["name"]),
                _printable(column["unit"] or "-"),
                *(figure(column[key], ".5g") for key in ("min", "max")),
                figure(column["missing"], ","),
                _use(column),
            ]
            for column in found["columns"]
            if column["table"] == index
        ]
        print_table(["column", "unit", "min", "max", "missing", "use"], rows)
    print_notes([note for note in found["notes"] if note != found["problem"]])
    if found["problem"]:
        say(f"It cannot be analysed. {found['problem']}", "red")
    else:
        say(f"It can be analysed, with {counted(len(found['sensors']), 'sensor')}.")


def _use(column: dict[str, Any]) -> str:
    if column["used"]:
        return "sensor"
    return "time" if column["reason"] == "time" else f"ignored: {column['reason']}"


def _timing(table: dict[str, Any]) -> list[str]:
    rows = counted(table["samples"], "row")
    if table["duration_s"] is None:
        return [f"  length  {rows}"]
    rate_hz, duration_s = table["rate_hz"], table["duration_s"]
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
