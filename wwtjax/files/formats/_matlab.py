"""The sheets of a MATLAB file."""

import collections
import io
import itertools
import math
from typing import Any

import numpy as np

from ..._errors import InputError
from ._bytes import refusing_damage
from ._sheet import Book, Sheet, Stray, check_size, sheet_of_values

_NO_MATLAB = (
    "is damaged, or is in MATLAB's format 7.3. In MATLAB, save it with `save -v7`, or"
    " export the matrix with `writematrix`."
)

_Variables = dict[str, Any]


def matlab_book(data: bytes, name: str) -> Book:
    """Each matrix is a sheet. Vectors of one length are the columns of another."""
    sheets = []
    strays = {}
    for title, variables in _scopes(_load(data, name)).items():
        matrices = _numeric(variables, dimensions=2)
        sheets += [_matrix_sheet(name, *matrix) for matrix in matrices.items()]
        columns = _of_usual_length(_numeric(variables, dimensions=1))
        if columns:
            values = zip(*(column.tolist() for column in columns.values()), strict=True)
            rows = itertools.chain([list(columns)], values)
            sheets.append(sheet_of_values(name, title, rows, first_number=0))
        for variable, value in variables.items():
            if variable not in matrices and variable not in columns:
                strays[variable] = Stray(_why_no_column(value, columns), bool(columns))
    if not sheets:
        raise InputError(
            f"{name} holds no matrix of numbers. In MATLAB, export a table with"
            " `writetable`."
        )
    return Book(name, sheets, strays=strays)


def _load(data: bytes, name: str) -> _Variables:
    import scipy.io

    with refusing_damage(f"{name} {_NO_MATLAB}"):
        shapes = [shape for _, shape, _ in scipy.io.whosmat(io.BytesIO(data))]
        check_size(name, max(map(max, shapes), default=0), sum(map(math.prod, shapes)))
        loaded = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)
    return {key: value for key, value in loaded.items() if not key.startswith("__")}


def _scopes(variables: _Variables) -> dict[str, _Variables]:
    """The structs' fields join the other variables, unless two have one name."""
    structs = {key: x for key, x in variables.items() if isinstance(x, dict)}
    plain = {key: x for key, x in variables.items() if key not in structs}
    joined: _Variables = {}
    for scope in (*structs.values(), plain):
        if joined.keys() & scope.keys():
            return {"": plain, **structs}
        joined |= scope
    return {"": joined}


def _is_numeric(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray | np.generic | int | float)
    return is_array and np.asarray(value).dtype.kind in "iuf"


def _numeric(variables: _Variables, dimensions: int) -> dict[str, np.ndarray]:
    return {
        name: value
        for name, value in variables.items()
        if _is_numeric(value) and np.ndim(value) == dimensions and np.size(value)
    }


def _of_usual_length(vectors: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    counts = collections.Counter(vector.size for vector in vectors.values())
    usual = max(counts, key=lambda length: (counts[length], length), default=0)
    return {name: vector for name, vector in vectors.items() if vector.size == usual}


def _matrix_sheet(name: str, title: str, matrix: np.ndarray) -> Sheet:
    def rises(line: np.ndarray) -> bool:
        return bool((np.diff(line.astype(float)) >= 0).all())

    # Simulink saves the time as the first row
    if rises(matrix[0]) and not rises(matrix[:, 0]):
        matrix = matrix.T
    return sheet_of_values(name, title, (row.tolist() for row in matrix))


def _why_no_column(value: Any, columns: dict[str, np.ndarray]) -> str:
    if not _is_numeric(value) or np.ndim(value) > 1:
        return "is not a vector of numbers"
    if not columns:
        return f"has {np.size(value)} value(s)"
    name, column = next(iter(columns.items()))
    return f"has {np.size(value)} value(s) where '{name}' has {column.size}"
