"""What the pages share: reading comments from the source, and writing tables."""

import ast
import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any


def table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    cells = [
        [str(cell).replace("|", "\\|").replace("\n", " ") for cell in line]
        for line in lines
    ]
    return (
        "\n".join(f"| {' | '.join(line)} |" for line in cells) if len(lines) > 2 else ""
    )


def definition(value: Any) -> tuple[Any, list[str]]:
    """The syntax tree and the lines of a function or a class."""
    text = textwrap.dedent(inspect.getsource(value))
    return ast.parse(text).body[0], text.splitlines()


@functools.cache
def comments(owner: type) -> dict[str, str]:
    """For each field of a class, its own or inherited, the comment beside it or on the
    lines above it.
    """
    found = {}
    for base in (
        base for base in reversed(owner.__mro__) if base.__module__.startswith("wwtjax")
    ):
        node, lines = definition(base)
        for field in (each for each in node.body if isinstance(each, ast.AnnAssign)):
            above = re.search(
                r"(^ *# .*\n)*\Z",
                "".join(f"{line}\n" for line in lines[: field.lineno - 1]),
                re.M,
            )
            own = "\n".join(lines[field.lineno - 1 : field.end_lineno])
            texts = re.findall(
                r"(?:^ *|  )# (?!noqa|pyright)(.*)", f"{above[0]}{own}", re.M
            )
            found[field.target.id] = " ".join(texts) or found.get(field.target.id, "")
    return found
