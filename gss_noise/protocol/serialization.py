"""Cascades as versioned JSON."""

import json
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..errors import InputError, located
from ..states.base import SpinMoments, State
from ..states.coherent import CoherentState
from ..states.convert import checked_blocks
from ..states.density import DensityMatrix
from ..states.gaussian import GaussianState
from ..states.ket import KetState
from ..states.twisted import TwistedState

FORMAT = "gss-noise cascade"
VERSION = 1
_PLAIN_STATES: dict[str, Any] = {
    "coherent": CoherentState,
    "gaussian": GaussianState,
    "twisted": TwistedState,
    "moments": SpinMoments,
}


def write(steps: list[dict[str, Any]], **others: Any) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "estimator": others.pop("estimator"),
        "opening": others.pop("opening"),
        "steps": [step | {"state": _state_entry(step["state"])} for step in steps],
        **others,
    }
    return json.dumps(document, indent=2, default=lambda array: array.tolist()) + "\n"


def read(text: str) -> dict[str, Any]:
    """The arguments of a cascade, with those of each step under "steps"."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError, TypeError) as error:
        raise InputError(f"a saved cascade must be JSON, but this is not: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'a saved cascade must be a JSON object with "format": "{FORMAT}"')
    if (version := _checks.whole("version", document.get("version"))) != VERSION:
        _checks.refuse("version", version, str(VERSION), "; a newer file needs a newer gss-noise")
    _require_keys("the cascade", document, ["format", "version", "estimator", "opening", "steps"], ["beta", "notes"])
    notes, beta = document.get("notes", []), document.get("beta")
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        _checks.refuse("notes", notes, "a list of strings")
    steps = []
    for index, entry in enumerate(_as_list("steps", document["steps"])):
        with located(f"steps[{index}]"):
            _require_keys("a step", entry, ["state"], ["copies"])
            steps.append(
                {"state": _read_state(entry["state"]), "copies": _checks.whole("copies", entry.get("copies", 1))}
            )
    beta = None if beta is None else _checks.real("beta", beta, 0)
    return {
        "steps": steps,
        "estimator": document["estimator"],
        "opening": document["opening"],
        "notes": notes,
        "beta": beta,
    }


def _field_names(kind: str) -> list[str]:
    return [field.name for field in fields(_PLAIN_STATES[kind])]


def _state_entry(state: State) -> dict[str, Any]:
    for kind, cls in _PLAIN_STATES.items():
        if type(state) is cls:
            return {"kind": kind, **{name: getattr(state, name) for name in _field_names(kind)}}
    if isinstance(state, KetState):
        return {"kind": "ket", "real": state.vector.real, "imag": state.vector.imag}
    blocks = [{"n": n, "real": block.real, "imag": block.imag} for (n, _), block in state.blocks().items()]
    return {"kind": "density", "n": state.n, "blocks": blocks}


def _read_state(entry: Any) -> State:
    if not isinstance(entry, dict):
        _checks.refuse("state", entry, 'a JSON object with a "kind"')
    kind = _checks.choice("kind", entry.get("kind"), [*_PLAIN_STATES, "ket", "density"])
    if kind in _PLAIN_STATES:
        names = _field_names(kind)
        _require_keys(f"a {kind} state", entry, ["kind", *names])
        return _PLAIN_STATES[kind](**{name: entry[name] for name in names})
    if kind == "ket":
        vector = _complex_array(entry, "kind", 1)
        if len(vector) < 2 or abs(np.linalg.norm(vector) - 1) > 1e-9:
            _checks.refuse("the norm of a ket", float(np.linalg.norm(vector)), "1, over two or more levels")
        return KetState(len(vector) - 1, vector)
    _require_keys("a density state", entry, ["kind", "n", "blocks"])
    most, blocks = _checks.whole("n", entry["n"]), {}
    for item in _as_list("blocks", entry["blocks"]):
        block = _complex_array(item, "n", 2)
        n = _checks.whole("n of a block", item["n"], len(block) - 1, most)
        if (n - len(block)) % 2 == 0:
            _checks.refuse("the size of a block", len(block), f"n + 1 - 2k for its n = {n}")
        blocks[n, len(block) - 1] = block
    if abs((trace := sum(np.trace(block).real for block in blocks.values())) - 1) > 1e-9:
        _checks.refuse("the trace of the blocks", trace, "1")
    return DensityMatrix(most, checked_blocks(blocks))


def _complex_array(entry: Any, other_key: str, dimensions: int) -> Array:
    _require_keys("an array", entry, [other_key, "real", "imag"])
    real, imag = (_checks.finite_array(name, entry[name]) for name in ("real", "imag"))
    if real.shape != imag.shape or real.ndim != dimensions or len(set(real.shape)) != 1 or not real.size:
        _checks.refuse("real and imag", [real.shape, imag.shape], f"of one shape with {dimensions} equal side(s)")
    return real + 1j * imag


def _as_list(name: str, value: Any) -> list[Any]:
    return value if isinstance(value, list) else _checks.refuse(name, value, "a list")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key.lower() in entries:
            raise InputError(f"the key {key!r} stands twice in one JSON object; keep one")
        entries[key.lower()] = value
    return entries


def _require_keys(what: str, entry: Any, required: list[str], optional: Iterable[str] = ()) -> None:
    if not isinstance(entry, dict):
        _checks.refuse(what, entry, "a JSON object")
    known = [*required, *optional]
    for key in entry:
        if key not in known:
            raise InputError(f"{what} has the unknown key {key!r}{_checks.suggestion(key, known)}")
    for key in required:
        if key not in entry:
            raise InputError(f"{what} lacks the key {key!r}")
