"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import uuid
from pathlib import Path

from .. import _checks
from ..errors import InputError, located, warn
from ..protocol.cascade import Cascade, require_cascade

FilePath = str | os.PathLike[str]

MAX_CASCADE_BYTES = 200_000_000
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
            raw = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        if _encoding(raw) != "utf-8":
            raise InputError(f"{path}: the file is cut short or is not text; save it as UTF-8") from None
        warn(f"{path} is not UTF-8 and was read as Windows-1252; if a title looks wrong, save it as UTF-8")
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its ASCII characters.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[offset:200:2].count(0) > len(raw[:200]) / 4:
            return encoding
    return "utf-8"


def write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def save_cascade(cascade: Cascade, path: FilePath) -> None:
    """Write a cascade as versioned JSON, replacing any file of that name."""
    content = require_cascade(cascade).to_json().encode()
    if len(content) > MAX_CASCADE_BYTES:
        raise InputError(
            f"cascade takes {len(content) / 1e6:.0f} MB as JSON, above the {MAX_CASCADE_BYTES / 1e6:g} MB that "
            "`load_cascade` reads; put the `moments` of its largest matrices in their place"
        )
    write_atomically(as_path("path", path), content)


def load_cascade(path: FilePath) -> Cascade:
    """Read a cascade that `save_cascade` or ``gss-noise plan --out`` wrote."""
    text = read_text(as_path("path", path), MAX_CASCADE_BYTES)
    with located(str(path)):
        return Cascade.from_json(text)
