"""Tables whose keys are signals such as `aerated.SO`.

TOML and `--set` take such a key for a table within a table.
"""

from collections.abc import Collection
from typing import Any

from ._schema import fold


def by_dotted_name(table: Any, keys: Collection[str] = ()) -> Any:
    """The table with its nested names joined by dots.

    A table that has one of `keys` is an entry, and stays whole.
    """
    if not isinstance(table, dict):
        return table
    joined: dict[str, Any] = {}
    for name, value in table.items():
        entries = {name: value}
        if _is_nested(value, keys):
            inner = by_dotted_name(value, keys)
            entries = {f"{name}.{key}": entry for key, entry in inner.items()}
        for key, entry in entries.items():
            both_tables = isinstance(entry, dict) and isinstance(joined.get(key), dict)
            joined[key] = joined[key] | entry if both_tables else entry
    return joined


def _is_nested(value: Any, keys: Collection[str]) -> bool:
    if not isinstance(value, dict) or not value:
        return False
    return not any(fold(key) in keys for key in value)
