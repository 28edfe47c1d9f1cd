"""Writing files whole or not at all, and saved cascades."""

import os
import uuid
from pathlib import Path

from .._text import FilePath, as_path, read_text
from ..errors import InputError, located
from ..protocol.cascade import Cascade, require_cascade

MAX_CASCADE_BYTES = 200_000_000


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
