"""Printing. Results go to standard output and everything else to standard error; users' text stays text."""

import json
import re
import signal
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_FIGURE = re.compile(r"-?[\d,.]+( to -?[\d,.]+)?%?")


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it can neither start a line nor steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2))


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        numeric = any(_is_figure(row[index]) for row in rows)
        table.add_column(Text(printable(heading)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    print(f"\n{printable(title)}\n" if title else "")
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_result(title: str, result: Mapping[str, Any]) -> None:
    """Any plain result: a table for each mapping of rows, such as `policies`, and a line for everything else."""
    tables = {
        k: v for k, v in result.items() if isinstance(v, dict) and v and all(isinstance(r, dict) for r in v.values())
    }
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        headings = ["policy" if name == "policies" else name, *(column.replace("_", " ") for column in columns)]
        print_table(title, headings, ([label, *(row.get(column) for column in columns)] for label, row in rows.items()))
    print("" if tables else f"\n{printable(title)}\n")
    for name, value in result.items():
        if name not in tables and name != "notes":
            print(f"{name.replace('_', ' ')}: {_cell(value)}")
    for note in result.get("notes", ()):
        print(printable(note))


def _is_figure(value: object) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and bool(_FIGURE.fullmatch(value)))


def _cell(value: object) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "-"}[value]
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 0.1 or value == 0 else f"{value:.2g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value[:12])) + (", ..." if len(value) > 12 else "")
    if isinstance(value, dict):
        return "; ".join(f"{printable(str(key))} {_cell(each)}" for key, each in value.items()) or "-"
    return printable(str(value))


def stop_on_signal() -> threading.Event:
    """An event that SIGTERM or Ctrl-C sets."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop
