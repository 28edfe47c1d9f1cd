"""Pickling points so that a user's channels reach workers that cannot import them."""

import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cloudpickle

from ..channels.base import KINDS

_CachedFunction = type(functools.cache(int))
# cloudpickle keeps one list of such modules for the whole process.
_registry_lock = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    """A pickle, which is empty if there can be none. With a ``hindrance``, it holds classes by their names only."""

    content: bytes
    hindrance: str = ""


def pack(value: object) -> Parcel:
    """With the code of the user's channels, or else with their names, for a worker that can import them."""
    stream = io.BytesIO()
    try:
        with _users_modules_by_value():
            _Pickler(stream).dump(value)
        return Parcel(stream.getvalue())
    except Exception as error:
        hindrance = f"{type(error).__name__}: {error}"
    try:
        return Parcel(pickle.dumps(value), hindrance)
    except Exception:
        return Parcel(b"", hindrance)


def _users_modules() -> list[ModuleType]:
    names = {base.__module__ for channel in list(KINDS.values()) for base in channel.__mro__}
    others = {"gss_noise", *sys.stdlib_module_names}
    return [sys.modules[name] for name in names if name in sys.modules and name.partition(".")[0] not in others]


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    with _registry_lock:
        already = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in _users_modules() if module.__name__ not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle sends a cached function by its name, and fails on the lock inside a cached property."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CachedFunction) and value.__module__ in cloudpickle.list_registry_pickle_by_value():
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
