"""Text from bytes, in whichever encoding they were saved."""

import codecs
import os
import re

from ..._errors import InputError
from .._messages import warn
from ._bytes import MAX_BYTES, PathLike, read_bytes

_BYTE_ORDER_MARKS = {  # that of UTF-32 starts with that of UTF-16, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    "\ufeff".encode("gb18030"): "gb18030",
}
_SAMPLE = 4096  # bytes or characters
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_EVERYDAY_CHINESE = re.compile(rb"[\xa1-\xd7][\xa1-\xfe]")


def read_text(
    path: PathLike, *, encoding: str | None = None, max_bytes: int = MAX_BYTES
) -> str:
    """A file's text, with `\\n` for every line end and no byte-order mark."""
    return decode(read_bytes(path, max_bytes), os.fspath(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else by the bytes' looks."""
    stated = _marked_encoding(data) or encoding
    codec = stated or _unmarked_utf16(data) or "utf-8"
    if codec == "utf-8":
        _refuse_binary(data.rstrip(b"\0")[:_SAMPLE].decode("latin-1"), name)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(
            f"Unknown encoding '{codec}'. Use a name such as 'utf-8' or 'cp1252'."
        ) from None
    except ValueError as error:
        may_guess = codec == "utf-8" and not stated
        text = _from_code_page(data, name) if may_guess else None
        if text is None:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: the text is not {codec.upper()}. Save the file"
                " as UTF-8 or, for a table, name its code page in `encoding`."
            ) from None
    # old programs end a file with Ctrl-Z or padding
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text, name)
    text = text.replace("\0", " ")  # fixed-width exports pad with it
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return codec
    return None


def _refuse_binary(text: str, name: str) -> None:
    if text.count("\0") > len(text) / 5 or re.search("[\1-\x08]", text[:_SAMPLE]):
        raise InputError(f"{name} holds binary data, not text. Save it as UTF-8 text.")


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, one byte of each digit and Latin letter is zero."""
    start = data[:_SAMPLE].rstrip(b"\0")
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, name: str) -> str | None:
    """Chinese or Western text, if the bytes look like either, with a warning."""
    for codec in _likely_code_pages(data):
        try:
            text = data.decode(codec)
        except UnicodeDecodeError:
            continue
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[:100_000])
        example = f", which gives '{word[0]}'" if word else ""
        warn(
            f"{name} is not UTF-8 and was read as {codec}{example}. If that is wrong,"
            " save it as UTF-8."
        )
        return text
    return None


def _likely_code_pages(data: bytes) -> list[str]:
    """Chinese characters are pairs of bytes. Accented letters mostly stand alone."""
    runs = _NOT_ASCII.findall(data[:1_000_000]) or _NOT_ASCII.findall(data)
    chinese_bytes = 2 * sum(len(_EVERYDAY_CHINESE.findall(run)) for run in runs)
    likely = []
    if chinese_bytes >= 0.6 * sum(map(len, runs)):
        likely.append("gb18030")
    if max(map(len, runs)) <= 3:
        likely.append("cp1252")
    return likely
