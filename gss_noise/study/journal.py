"""The finished points of an output folder.

Each is one line of JSON, appended to points.jsonl. A line counts only once its line end is on disk, so a kill or a
full disk costs the line being written and no more.
"""

import json
import os
import platform
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

from .._version import __version__
from ..errors import InputError
from .files import write_atomically
from .results import CSV_NAME, JSON_NAME
from .tasks import Values

JOURNAL_NAME = "points.jsonl"
_HEADER = {"format": "gss-noise points", "version": 1}
_SECONDS_BETWEEN_SYNCS = 1.0


def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "qutip", "mpmath")}
    return {"gss-noise": __version__, "python": platform.python_version(), **libraries}


class Journal:
    """The points so far, by key. Without a stream it lives in memory only."""

    def __init__(self, stream: BinaryIO | None = None, records: Collection[dict[str, Any]] = ()) -> None:
        self._stream, self._synced = stream, time.monotonic()
        self.values: dict[str, Values] = {record["key"]: record["values"] for record in records if "key" in record}
        self.versions: list[dict[str, str]] = [record["versions"] for record in records if "versions" in record]
        self._current = library_versions()

    def add(self, key: str, values: Values) -> None:
        if self._current not in self.versions:
            self.versions.append(self._current)
            self._append({"versions": self._current})
        self.values[key] = values
        # A failed point is not kept, so the next run tries it again.
        if "error" not in values:
            self._append({"key": key, "values": values})

    def _append(self, record: dict[str, Any]) -> None:
        if self._stream is None:
            return
        line = _line(record)
        while line:
            line = line[self._stream.write(line) :]
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._stream.fileno())
            self._synced = time.monotonic()


@contextmanager
def open_journal(folder: Path, keys: Collection[str], outputs: Collection[str], overwrite: bool) -> Iterator[Journal]:
    """Take the folder for a study with these points, which will write the files ``outputs`` beside its results."""
    import filelock

    if folder.exists() and not folder.is_dir():
        raise InputError(f"out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}; wait for it to end, or choose another folder") from None
    with lock:
        path = folder / JOURNAL_NAME
        records = _stored_records(path, overwrite)
        foreign = sum(record["key"] not in keys for record in records if "key" in record)
        if foreign and not overwrite:
            raise InputError(
                f"{folder} holds {foreign} point(s) that this study does not have, from another study or from this one "
                "before an edit; choose another folder, or pass --overwrite (overwrite=True) to replace them"
            )
        if not path.exists() and not overwrite:
            for name in (CSV_NAME, JSON_NAME, *outputs):
                if (folder / name).exists():
                    raise InputError(
                        f"{folder / name} exists and is not from a run that can be resumed; choose another folder, or "
                        "pass --overwrite (overwrite=True) to replace it"
                    )
        records = [record for record in records if "key" not in record or record["key"] in keys]
        if not any("key" in record for record in records):
            records = []
        # Writing it afresh drops a torn last line, which the next line would otherwise join.
        content = b"".join(map(_line, [_HEADER, *records]))
        if not path.exists() or path.read_bytes() != content:
            write_atomically(path, content)
        with path.open("ab", buffering=0) as stream:
            yield Journal(stream, records)


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _stored_records(path: Path, overwrite: bool) -> list[dict[str, Any]]:
    if not path.exists():
        return []
    header, *records = [_parsed(line) for line in path.read_bytes().split(b"\n")[:-1]] or [{}]
    if header == _HEADER:
        return [record for record in records if record.keys() in ({"key", "values"}, {"versions"})]
    if overwrite:
        return []
    raise InputError(
        f"{path} is damaged, or from a newer gss-noise; choose another folder, or pass --overwrite (overwrite=True)"
    )


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}
