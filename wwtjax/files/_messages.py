"""What the reader tells a user: warnings, and the options that mend an error."""

import json
import re
import sys
import traceback
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import InputError

_MOST_LISTED = 12


class InputWarning(UserWarning):
    """A file was read, with an assumption or an omission that its owner should know.

    Example: `warnings.simplefilter("error", InputWarning)` refuses such a file.
    """


def warn(message: str) -> None:
    """Warn from the first line that is the user's, since Python shows that line."""
    frames = traceback.walk_stack(sys._getframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    users_levels = (
        level
        for level, module in enumerate(modules, 1)
        if module.partition(".")[0] != "wwtjax"
    )
    warnings.warn(message, InputWarning, stacklevel=next(users_levels, 1))


def warn_of_unused_options(source: str, reason: str, **options: Any) -> None:
    """Of those that are set. `reason` goes on from the source's name."""
    for option, value in options.items():
        if value:
            warn(f"{source} {reason}, so `{option}` has no use. Remove it.")


def with_remedy(error: InputError, **options: Any) -> InputError:
    """The error, with the reader's options that it advises, for `inspect` to try."""
    vars(error)["remedy"] = options
    return error


def remedy_of(error: InputError) -> dict[str, Any]:
    return vars(error).get("remedy", {})


def listed(headings: Sequence[str]) -> str:
    shown = [f"'{heading[:40]}'" for heading in headings[:_MOST_LISTED]]
    if len(headings) > _MOST_LISTED:
        shown.append("...")
    return ", ".join(shown)


def setting(option: str, value: Any) -> str:
    """An option as a line of a config, ready to paste."""
    return f"{option} = {_toml(value)}"


def _toml(value: Any) -> str:
    """On one line, which tomli-w does not offer for a table."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    pairs = [setting(_toml_key(key), entry) for key, entry in value.items()]
    return f"{{ {', '.join(pairs)} }}"


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_]+", key) else _toml(key)
