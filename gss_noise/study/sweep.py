"""One sweep of a study: every combination of its values."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..channels.base import KINDS
from ..errors import InputError
from .noise import ChannelSweep
from .parameters import CHECKS, TASK_KEYS, check_together, is_whole, settled
from .point import Point, SavedCascade
from .values import expanded, one_or_more, require_known

_MOST_CHANNELS = 20


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    task: str
    values: Mapping[str, list[Any]]
    noise: tuple[ChannelSweep, ...]

    @classmethod
    def read(cls, name: str, entries: dict[str, Any]) -> "Sweep":
        task = _checks.choice("task", entries.get("task", "cascade"), TASK_KEYS)
        for key in entries.keys() - set(TASK_KEYS[task]):
            if owners := [other for other, keys in TASK_KEYS.items() if key in keys]:
                hint = _checks.suggestion(key, TASK_KEYS[task]) or f'; remove it, or set task = "{owners[0]}"'
                raise InputError(f"the key {key!r} does not belong to the task {task!r}{hint}")
        for key in sorted(entries.keys() & KINDS.keys()):
            raise InputError(f'{key!r} is a channel; write it as noise = [{{ kind = "{key}", ... }}]')
        require_known(entries, ["name", "task", "noise", *TASK_KEYS[task]])
        values = {
            key: list(dict.fromkeys(CHECKS[key](key, value) for value in expanded(key, entries[key], is_whole(key))))
            for key in TASK_KEYS[task]
            if key in entries
        }
        channels = [] if entries.get("noise") is None else one_or_more(entries["noise"])
        _checks.whole("the number of channels in noise", len(channels), 0, _MOST_CHANNELS)
        return cls(name, task, values, tuple(ChannelSweep.read(channel) for channel in channels))

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.values.values())) * math.prod(channel.count for channel in self.noise)

    def points(self, seed: int, saved: Mapping[str, SavedCascade]) -> list[Point]:
        """The distinct points. A key that one strategy does not read gives that strategy no further points."""
        distinct: dict[tuple[Any, ...], dict[str, Any]] = {}
        for values in itertools.product(*self.values.values()):
            settings = settled(self.task, dict(zip(self.values, values, strict=True)))
            distinct.setdefault(tuple(settings.items()), settings)
        if unread := self.values.keys() - {key for settings in distinct.values() for key in settings}:
            raise InputError(
                f"the key {min(unread)!r} would have no effect with this sweep's strategy and method; remove it, or "
                "add a strategy or method that reads it"
            )
        check_together(self.task, distinct.values())
        noises = itertools.product(*(channel.channels() for channel in self.noise))
        points = (
            Point(self.name, self.task, settings, noise, seed, saved.get(settings.get("cascade_file", "")))
            for noise in noises
            for settings in distinct.values()
        )
        return list({point.key: point for point in points}.values())

    def entry(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "task": self.task,
            **self.values,
            "noise": [channel.entry() for channel in self.noise],
        }
