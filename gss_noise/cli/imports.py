"""Loading the module that ``--import`` names."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import zlib
from pathlib import Path

from ..errors import InputError

# Python leaves its test package out of this list.
_STANDARD = {*sys.stdlib_module_names, "test"}


def import_channels(module: str) -> None:
    """Import a user's module by its file or its name, so that its channels can be named. A file comes first."""
    stem = module.removesuffix(".py")
    folder, name = os.path.split(stem.rstrip("/" + os.sep))
    file = next((path for path in (Path(f"{stem}.py"), Path(stem, "__init__.py")) if path.is_file()), None)
    # A path must not fall back on a module of the same name from elsewhere.
    is_path = folder or (module != stem and name in _STANDARD)
    if file is None and is_path and importlib.machinery.PathFinder.find_spec(name, [os.path.abspath(folder)]) is None:
        raise InputError(f"--import {module} failed: there is no such file")
    # The module may import its neighbours.
    sys.path.append(os.path.abspath(folder))
    try:
        if file is None or _is_found_by_name(name, file):
            importlib.import_module(name)
        else:
            _import_file(file.resolve())
    except (Exception, SystemExit) as error:
        raise InputError(f"--import {module} failed: {type(error).__name__}: {error}") from None


def _is_found_by_name(name: str, file: Path) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(name), "origin", None) if "." not in name else None
    return origin is not None and Path(origin).resolve() == file.resolve()


def _import_file(file: Path) -> None:
    """Under a name of its own, since the file's is taken, as ``test`` and ``random`` are by the standard library."""
    name = f"own_channels_{zlib.crc32(os.fsencode(file)):08x}"
    spec = importlib.util.spec_from_file_location(name, file)
    if name in sys.modules or spec is None or spec.loader is None:
        return
    sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[name])
    except BaseException:
        del sys.modules[name]
        raise
