"""One point of a sweep: all that a worker needs to compute it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..protocol.cascade import Cascade
from .noise import NamedChannel
from .parameters import READOUT_KEYS


@dataclass(frozen=True, eq=False)
class SavedCascade:
    cascade: Cascade

    @cached_property
    def digest(self) -> str:
        return _digest(self.cascade.with_estimator(self.cascade.estimator).to_json())


@dataclass(frozen=True, eq=False)
class Point:
    sweep: str
    task: str
    settings: Mapping[str, Any]
    noise: tuple[NamedChannel, ...]
    study_seed: int
    saved: SavedCascade | None = None

    @cached_property
    def key(self) -> str:
        """Equal for two points exactly when they have the same result. Stored results are found by it."""
        return _digest([self.task, self._identity(())])

    @cached_property
    def seed(self) -> int:
        """Depends on the point alone. It has 48 bits, so that a spreadsheet or a column of floats holds it exactly."""
        return int(_digest(self._identity(READOUT_KEYS))[:12], 16)

    @property
    def is_random(self) -> bool:
        return "trials" in self.settings

    @property
    def is_quick(self) -> bool:
        slow = self.is_random or self.settings.get("solver") or self.settings.get("fisher")
        return not slow and self.settings.get("strategy") not in ("plan", "ghz")

    def columns(self) -> dict[str, Any]:
        """The point's part of its row. A second channel of one kind gets a 2 in its columns."""
        kinds = [channel.cls.kind for channel in self.noise]
        row = {"sweep": self.sweep, "task": self.task, **self.settings, "noise": " + ".join(kinds) or "no noise"}
        durations = [channel.values["duration"] for channel in self.noise if "duration" in channel.values]
        for place, (kind, channel) in enumerate(zip(kinds, self.noise, strict=True)):
            prefix = f"{kind}{kinds[: place + 1].count(kind)}" if kind in kinds[:place] else kind
            for name, value in channel.values.items():
                if name == "duration" and len(durations) == 1:
                    continue
                row[f"{prefix}_{name}".lower()] = json.dumps(value) if isinstance(value, list | tuple) else value
        # The time of the one channel that has one goes by a common name, so that different channels share an axis.
        if len(durations) == 1:
            row["duration"] = durations[0]
        return row

    def _identity(self, left_out: tuple[str, ...]) -> list[Any]:
        settings = {name: value for name, value in self.settings.items() if name not in left_out}
        if self.saved is not None:
            settings["cascade_file"] = self.saved.digest
        return [settings, [channel.entry() for channel in self.noise], self.study_seed if self.is_random else None]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
