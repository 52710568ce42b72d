"""Tables whose keys are signals such as `aerated.SO`, which TOML and `--set` take for a
table within a table.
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
        nested = (
            isinstance(value, dict)
            and value
            and not any(fold(key) in keys for key in value)
        )
        entries = (
            {f"{name}.{k}": x for k, x in by_dotted_name(value, keys).items()}
            if nested
            else {name: value}
        )
        for key, entry in entries.items():
            both_tables = isinstance(entry, dict) and isinstance(joined.get(key), dict)
            joined[key] = joined[key] | entry if both_tables else entry
    return joined
