"""Reading the fields of a JSON document strictly, so that a slip is named and nothing is dropped."""

from collections.abc import Iterable
from typing import Any

from .. import _checks
from ..errors import InputError


def as_list(name: str, value: Any) -> list[Any]:
    return value if isinstance(value, list) else _checks.refuse(name, value, "a list")


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key.lower() in entries:
            raise InputError(f"the key {key!r} stands twice in one JSON object; keep one")
        entries[key.lower()] = value
    return entries


def require_keys(what: str, entry: Any, required: list[str], optional: Iterable[str] = ()) -> None:
    if not isinstance(entry, dict):
        _checks.refuse(what, entry, "a JSON object")
    known = [*required, *optional]
    for key in entry:
        if key not in known:
            raise InputError(f"{what} has the unknown key {key!r}{_checks.suggestion(key, known)}")
    for key in required:
        if key not in entry:
            raise InputError(f"{what} lacks the key {key!r}")
