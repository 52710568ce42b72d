"""A file's bytes, unpacked and within the limit of size."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..._errors import InputError

MAX_BYTES = 500_000_000
PathLike = str | os.PathLike[str]

_CHUNK = 1 << 24  # bytes
_UNPACKERS = {  # by the bytes that each format starts with
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


def read_bytes(path: PathLike, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's contents, unpacked if it is compressed."""
    try:
        data = _contents(Path(path).expanduser(), max_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}.") from None
    if data is None:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    return _unpacked(data, path, max_bytes)


def _contents(file: Path, max_bytes: int) -> bytes | None:
    """None if the file is too large."""
    if file.is_dir():
        raise IsADirectoryError(0, "it is a folder, not a file")
    if file.stat().st_size > max_bytes:
        return None
    chunks = []
    size = 0  # counted too, since a pipe states none
    with file.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            size += len(chunk)
            if size > max_bytes:
                return None
    return b"".join(chunks)


def _unpacked(data: bytes, path: PathLike, max_bytes: int) -> bytes:
    fitting = [unpack for start, unpack in _UNPACKERS.items() if re.match(start, data)]
    if not fitting:
        return data
    try:
        with fitting[0](io.BytesIO(data)) as stream:
            data = stream.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(
            f"{path} is compressed, and is damaged or cut short. Copy it again."
        ) from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path} unpacks to more than the limit of {max_bytes / 1e6:g} MB."
        )
    return data


@contextlib.contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Turn whatever a damaged file causes in a library into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is not an `Exception`
        raise InputError(message) from error
