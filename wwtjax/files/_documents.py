"""The JSON files that wwtjax writes and reads back.

Each names its kind and the version of its format.
"""

import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .formats import PathLike, read_text

_MAX_BYTES = 200_000_000


def write_document(
    path: PathLike, kind: str, version: int, content: dict[str, Any]
) -> None:
    try:
        text = json.dumps({"kind": kind, "format": version, **content}, allow_nan=False)
    except ValueError:
        raise InputError(
            f"{path} was not written: some of its numbers are not finite."
        ) from None
    write_whole(path, f"{text}\n".encode())


def write_whole(path: PathLike, content: bytes) -> None:
    """Write the whole file or, if that fails, leave what was there."""
    file = Path(path).expanduser().resolve()
    draft = file.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        try:
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}."
        ) from None


def read_document(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path, max_bytes=_MAX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a file of {kind}, or it is damaged: {error}."
        ) from None
    if not isinstance(document, dict) or document.get("kind") != kind:
        raise InputError(f"{path} is not a file of {kind}.")
    if document.get("format") != version:
        raise InputError(
            f"{path} has format {document.get('format')!r}, and this version of wwtjax"
            f" reads format {version}. Upgrade wwtjax to open it."
        )
    return document


def numbers_in(path: PathLike, name: str, value: Any) -> np.ndarray:
    """An entry of a document as an array of finite numbers."""
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(
            f"{path} is damaged: '{name}' is not an array of finite numbers."
        )
    return array
