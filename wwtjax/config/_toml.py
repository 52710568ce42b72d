"""TOML as people type it: a config's text, and the values of `--set`."""

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from .._errors import InputError
from ..files import read_text
from ._schema import fold, respelt

MAX_BYTES = 5_000_000
DECIMAL_COMMA = (
    "Write numbers with a decimal point and no commas, such as 1.5 or 18446."
)

# Tables that may be written as the value of one key alone, as in `influent = "dry"`
_SHORT_FORMS = {
    "influent": "source",
    "warmup": "source",
    "steady": "source",
    "kinetics": "model",
}
_STRINGS_AND_COMMENTS = re.compile(
    r'''"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*'''
)
# Text pasted from a page or a document brings spaces that TOML does not know.
_ODD_SPACE = re.compile(f"(?P<text>{_STRINGS_AND_COMMENTS.pattern})|[\xa0\u202f\u3000]")
_PLACE_OF_ERROR = re.compile(r" \(at (?:line (?P<line>\d+)|end of).*")
_CAUSES = {  # of a syntax error, by what the line holds outside its strings
    "[“”„‘’«»]": (
        "It has curly quotes, as a word processor makes them. Use straight ones:"
        ' "text".'
    ),
    "[＝，：［］．０-９]": (
        "It has full-width characters. Type them with a Latin keyboard layout."
    ),
    "[−–—]": "It has a typographic dash. Use a plain minus sign.",
    r"\d,\d": DECIMAL_COMMA,
    r"(?!true|false)\b(?i:true|false|yes|no)\s*$": (
        "Write true or false, in lower case."
    ),
    r"^\s*[\w.-]+\s*:": "Write `key = value`, with an equals sign.",
    r"^[^=\[\]]*$": (
        "It is neither `key = value` nor a [table]. Start a title or a comment with #."
    ),
    r"=\s*$": "The key has no value.",
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)": (
        "A decimal point needs a digit on both sides: 0.5, 2.0."
    ),
    r"=\s*[^\W\d]": 'Text needs quotes: "text".',
    r"=\s*[\d.]+[ '’]\d{3}": "Write numbers with nothing between the thousands.",
    r"=\s*[\d.]+\s*[^\d\s.]": "Write the number alone, without a unit.",
}


def read_toml(path: Path, source: str) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_BYTES).replace("\u200b", "")
    text = _ODD_SPACE.sub(lambda match: match["text"] or " ", text)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(
            f"{source}: the lists or tables are nested too deeply."
        ) from None
    except ValueError as error:
        raise InputError(_syntax_error(text, str(error), source)) from None
    line = _list_with_decimal_commas(text)
    if line is not None:
        raise InputError(
            f"{source}, line {line}: the list seems to hold decimal commas."
            f" {DECIMAL_COMMA}"
        )
    return table


def _syntax_error(text: str, message: str, source: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = _PLACE_OF_ERROR.search(message)
    number = len(lines)
    if place and place["line"]:
        number = min(int(place["line"]), number)
    line = lines[number - 1]
    cause = _cause(line, reason=_PLACE_OF_ERROR.sub("", message))
    return f"{source}, line {number}: `{line.strip()[:80]}` is not valid TOML. {cause}"


def _cause(line: str, reason: str) -> str:
    """In a user's terms, where tomllib's `reason` is a parser's."""
    if "\\" in line and ("escape" in reason or "hex" in reason):
        return "Write a Windows path with / or in single quotes."
    if "twice" in reason or "overwrite" in reason:
        return "This key or table is given twice."
    bare = _STRINGS_AND_COMMENTS.sub(
        lambda match: "" if match[0].startswith("#") else '""', line
    )
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, bare[:1000]):
            return cause
    return f"{reason}."


def _list_with_decimal_commas(text: str) -> int | None:
    """The line of a list such as [1000,5, 1333,5], which is four numbers to TOML."""
    bare = _STRINGS_AND_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), text)
    for match in re.finditer(r"\[[-+\d,\s]*\]", bare):
        entries = re.split(r",\s+", match[0])
        most_commas = max(len(re.findall(r"\d,\d", entry)) for entry in entries)
        if len(entries) > 1 and most_commas == 1:
            return bare.count("\n", 0, match.start()) + 1
    return None


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of `a.b=value`. The value is read as TOML, else as text."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not all(key.split(".")):
        raise InputError(
            f"--set {setting}: write KEY=VALUE, such as --set protocol.days=7."
        )
    if _list_with_decimal_commas(text):
        raise InputError(
            f"--set {key}: the list seems to hold decimal commas. {DECIMAL_COMMA}"
        )
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.lower() in ("true", "false"):
            return key, text.lower() == "true"
        return key, text.strip("“”„‘’")


def assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Set `a.b.c`. A number picks an entry of a list, from 1."""
    parts = key.split(".")
    node = table
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        if isinstance(node, dict):
            place: Any = respelt(part.strip(), node)
            node.setdefault(place, {})
            if isinstance(node[place], str) and fold(place) in _SHORT_FORMS:
                node[place] = {_SHORT_FORMS[fold(place)]: node[place]}
        elif not isinstance(node, list):
            raise InputError(f"--set {key}: {above} is a value, not a table.")
        elif part.isdecimal() and 1 <= int(part) <= len(node):
            place = int(part) - 1
        else:
            raise InputError(
                f"--set {key}: the entries of {above} are numbered from 1 to"
                f" {len(node)}."
            )
        if depth == len(parts) - 1:
            node[place] = value
        node = node[place]


def entry_at(table: Any, parts: Sequence[str]) -> Any:
    """What the tables hold under these keys, one within the other, or None."""
    for part in parts:
        if not isinstance(table, dict):
            return None
        table = table.get(respelt(part.strip(), table))
    return table


def inline(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = [f"{inline(key)} = {inline(entry)}" for key, entry in value.items()]
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from texts_in(entry)


def with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """A copy in which each text is changed, and no key."""
    if isinstance(value, dict):
        return {key: with_texts(entry, change) for key, entry in value.items()}
    if isinstance(value, list):
        return [with_texts(entry, change) for entry in value]
    return change(value) if isinstance(value, str) else value
