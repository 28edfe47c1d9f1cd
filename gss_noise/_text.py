"""Reading text files as people save them."""

import codecs
import os
from pathlib import Path

from . import _checks
from .errors import InputError, warn

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        _checks.refuse(name, value, "a path")
    return Path(value)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    try:
        with path.open("rb") as stream:
            # A pipe has no size to ask for, so the length of what was read is checked too.
            size = os.fstat(stream.fileno()).st_size
            raw = stream.read(max_bytes + 1) if size <= max_bytes else b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if max(size, len(raw)) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        if _encoding(raw) != "utf-8":
            raise InputError(f"{path}: the file is cut short or is not text; save it as UTF-8") from None
        warn(f"{path} is not UTF-8 and was read as Windows-1252; if a title looks wrong, save it as UTF-8")
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its ASCII characters.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[offset:200:2].count(0) > len(raw[:200]) / 4:
            return encoding
    return "utf-8"
