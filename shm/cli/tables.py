"""Printing for people. Users' text is never read as markup."""

import textwrap
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # A pipe has no width, and a figure must never be cut short.
    return console


def say(text: str, style: str = "") -> None:
    _console().print(Text(text, style), soft_wrap=True)


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def print_table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table whose first and last columns are words, and the rest figures.

    A row is red if its last cell has a word in capitals.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, head in enumerate(heads):
        words = index in (0, len(heads) - 1)
        table.add_column(head, justify="left" if words else "right", overflow="fold")
    for row in rows:
        alarming = any(word.isupper() for word in row[-1].split())
        table.add_row(*map(Text, row), style="red" if alarming else None)
    console = _console()
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


def print_notes(notes: Sequence[str]) -> None:
    width = min(_console().width, 100)
    for note in notes:
        lines = textwrap.wrap(
            note, width, initial_indent="note: ", subsequent_indent=" " * 6, break_on_hyphens=False
        )
        say("\n".join(lines))
