"""What the pages share: reading comments from the source, and writing tables."""

import ast
import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_COMMENTS_AT_THE_END = re.compile(r"(^ *# .*\n)*\Z", re.MULTILINE)
_COMMENT = re.compile(r"(?:^ *|  )# (?!noqa|pyright)(?P<text>.*)", re.MULTILINE)


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """In Markdown. Without rows it is empty."""

    def line(cells: Sequence[Any]) -> str:
        texts = [str(cell).replace("|", "\\|").replace("\n", " ") for cell in cells]
        return f"| {' | '.join(texts)} |"

    body = [line(row) for row in rows]
    if not body:
        return ""
    return "\n".join([line(columns), line(["---"] * len(columns)), *body])


def file_of(value: Any) -> Path:
    """The end of the path of the file that defines it."""
    return Path(*Path(inspect.getfile(inspect.unwrap(value))).parts[-3:])


def definition(value: Any) -> tuple[Any, list[str]]:
    """The syntax tree and the lines of a function or a class."""
    text = textwrap.dedent(inspect.getsource(value))
    return ast.parse(text).body[0], text.splitlines()


@functools.cache
def comments(owner: type) -> dict[str, str]:
    """The comment beside or above each field of a class, its own or inherited."""
    found = {}
    for base in reversed(owner.__mro__):
        if not base.__module__.startswith("wwtjax"):
            continue
        node, lines = definition(base)
        for field in node.body:
            if not isinstance(field, ast.AnnAssign):
                continue
            before = "".join(f"{line}\n" for line in lines[: field.lineno - 1])
            above = _COMMENTS_AT_THE_END.search(before)[0]
            own = "\n".join(lines[field.lineno - 1 : field.end_lineno])
            if texts := _COMMENT.findall(above + own):
                found[field.target.id] = " ".join(texts)
    return found
