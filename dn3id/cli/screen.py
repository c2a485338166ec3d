"""Paragraphs on the terminal: wrapped to its width, and in colour unless the output is piped."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

from dn3id.cli.common import printable

WIDTH = 100
_STYLES = {"score": "bold", "alarm": "bold red", "caution": "yellow", "next": "cyan"}


def wrapped(text: str, *, is_terminal: bool) -> list[str]:
    """A long path stays whole."""
    width = min(WIDTH, shutil.get_terminal_size((WIDTH, 24)).columns) if is_terminal else WIDTH
    return [
        line
        for paragraph in printable(text).split("\n")
        for line in textwrap.wrap(paragraph, width, break_long_words=False, break_on_hyphens=False) or [""]
    ]


def show(paragraphs: Iterable[tuple[str, str]]) -> None:
    """Each is a kind and a text. A table keeps its lines."""
    is_terminal, lines = sys.stdout.isatty(), []
    for kind, text in paragraphs:
        if kind == "table":
            header, *rows = printable(text).split("\n")
            lines += [(header, "bold"), *((row, "red" if "LEAKY" in row else "") for row in rows)]
        else:
            lines += [(line, _STYLES.get(kind, "")) for line in wrapped(text, is_terminal=is_terminal)]
    if not is_terminal:
        print("\n".join(line for line, _ in lines), flush=True)
        return
    from rich.console import Console

    console = Console()
    for line, style in lines:
        console.out(line, style=style, highlight=False)
