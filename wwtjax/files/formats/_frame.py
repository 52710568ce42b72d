"""A sheet from a pandas table or a mapping of columns."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError
from ._sheet import Sheet, check_size, sheet_of_values

if TYPE_CHECKING:
    import pandas as pd

_NAME = "The table"


def frame_sheet(table: Any) -> Sheet:
    import pandas as pd

    if isinstance(table, Mapping):
        table = _from_mapping(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "Give a path, a pandas DataFrame or a mapping of columns, not"
            f" {type(table).__name__}."
        )
    if table.empty:
        raise InputError(f"{_NAME} is empty.")
    check_size(_NAME, len(table), table.size)
    # The index goes last, so that the columns keep their numbers.
    index = _index_levels(table)
    columns = [column for _, column in table.items()] + list(map(pd.Series, index))
    header = _header(table, index)
    rows = itertools.chain(header, zip(*map(_values, columns), strict=True))
    return sheet_of_values(_NAME, "", rows, first_number=1 - len(header))


def _from_mapping(table: Mapping[Any, Any]) -> "pd.DataFrame":
    import pandas as pd

    try:
        columns = {name: _column(values) for name, values in table.items()}
        one_row = all(np.ndim(column) == 0 for column in columns.values())
        return pd.DataFrame(columns, pd.RangeIndex(1) if one_row else None)
    except ValueError as error:
        raise InputError(f"{_NAME} needs columns of one length: {error}.") from None


def _column(values: Any) -> Any:
    """As pandas takes it. A mask is kept, and pandas makes gaps of it."""
    import pandas as pd

    if isinstance(values, pd.Series | pd.Index):
        return values
    if isinstance(values, list | tuple):
        values = [np.nan if each is np.ma.masked else each for each in values]
    array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim > 0:
        return array
    return np.nan if np.ma.is_masked(array) else array.item()


def _index_levels(table: "pd.DataFrame") -> "list[pd.Index]":
    """None for an index that merely counts the rows."""
    index = table.index
    if index.names == [None] and index.dtype.kind in "iu":
        return []
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _header(table: "pd.DataFrame", index: "list[pd.Index]") -> list[list[Any]]:
    if not index and table.columns.dtype.kind in "iu":
        return []
    header = []
    for level in range(table.columns.nlevels):
        lowest = level == table.columns.nlevels - 1
        names = [*table.columns.get_level_values(level)]
        names += [each.name if lowest else "" for each in index]
        header.append(["" if str(x).startswith("Unnamed: ") else x for x in names])
    return header


def _values(column: "pd.Series") -> list[Any]:
    values = _to_the_second(column).astype(str) if column.dtype.kind == "M" else column
    return values.astype(object).where(column.notna(), "").tolist()


def _to_the_second(times: "pd.Series") -> "pd.Series":
    zone = times.dt.tz
    if zone is None:
        return times.dt.round("s")
    # pandas rounds the local time, and then cannot place the hour that autumn repeats
    return times.dt.tz_convert("UTC").dt.round("s").dt.tz_convert(zone)
