"""Bytes from a path, and text from bytes in whichever encoding they were saved."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from pathlib import Path

from ..._errors import InputError
from .._messages import warn

MAX_BYTES = 500_000_000
PathLike = str | os.PathLike[str]

_MARKS = {  # the mark of UTF-32 starts with that of UTF-16, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    "\ufeff".encode("gb18030"): "gb18030",
}
_PACKED = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


def read_text(
    path: PathLike, *, encoding: str | None = None, max_bytes: int = MAX_BYTES
) -> str:
    """A file's text, with `\\n` for every line end and no byte-order mark."""
    return decode(read_bytes(path, max_bytes), os.fspath(path), encoding)


def read_bytes(path: PathLike, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's contents, unpacked if it is compressed."""
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise IsADirectoryError(0, "it is a folder, not a file")
        size, chunks = file.stat().st_size, []
        with file.open("rb") as stream:
            read = 0  # counted too, since a pipe states no size
            while max(size, read) <= max_bytes and (chunk := stream.read(1 << 24)):
                chunks.append(chunk)
                read += len(chunk)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read: {getattr(error, 'strerror', None) or error}."
        ) from None
    if max(size, read) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    return _unpacked(b"".join(chunks), path, max_bytes)


def _unpacked(data: bytes, path: PathLike, max_bytes: int) -> bytes:
    if not (
        unpack := next(
            (unpack for mark, unpack in _PACKED.items() if re.match(mark, data)), None
        )
    ):
        return data
    try:
        with unpack(io.BytesIO(data)) as stream:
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


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else by what the bytes look
    like.
    """
    marked = next(
        (codec for mark, codec in _MARKS.items() if data.startswith(mark)), None
    )
    codec = marked or encoding or _unmarked_utf16(data) or "utf-8"
    if codec == "utf-8":
        _refuse_binary(data.rstrip(b"\0")[:4096].decode("latin-1"), name)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(
            f"Unknown encoding '{codec}'. Use a name such as 'utf-8' or 'cp1252'."
        ) from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        text = (
            _from_code_page(data, name)
            if codec == "utf-8" and not (marked or encoding)
            else None
        )
        if text is None:
            raise InputError(
                f"{name}, line {line}: the text is not {codec.upper()}. Save the file"
                " as UTF-8 or, for a table, name its code page in `encoding`."
            ) from None
    # old programs end a file with Ctrl-Z or padding
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text, name)
    text = text.replace("\0", " ")  # fixed-width exports pad with it
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_binary(text: str, name: str) -> None:
    if text.count("\0") > len(text) / 5 or re.search("[\1-\x08]", text[:4096]):
        raise InputError(f"{name} holds binary data, not text. Save it as UTF-8 text.")


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, one byte of each digit and Latin letter is zero."""
    start = data[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, name: str) -> str | None:
    """Chinese or Western text, where the bytes look like one of them.

    The user is told which.
    """
    runs = re.findall(rb"[\x80-\xff]+", data[:1_000_000]) or re.findall(
        rb"[\x80-\xff]+", data
    )
    # Everyday Chinese characters are pairs from these ranges; accented letters stand
    # alone or nearly so.
    pairs = sum(
        len(re.findall(rb"[\xa1-\xd7][\xa1-\xfe]", run)) for run in runs if len(run) > 1
    )
    fits = {
        "gb18030": 2 * pairs >= 0.6 * sum(map(len, runs)),
        "cp1252": max(map(len, runs)) <= 3,
    }
    for codec in (codec for codec, fit in fits.items() if fit):
        try:
            text = data.decode(codec)
        except UnicodeDecodeError:
            continue
        word = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[:100_000])[:1]
        example = f", which gives '{word[0]}'" if word else ""
        warn(
            f"{name} is not UTF-8 and was read as {codec}{example}. If that is wrong,"
            " save it as UTF-8."
        )
        return text
    return None
