"""Channels by name, for study files and the command line."""

import dataclasses
import inspect
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..channels.base import KINDS, Channel
from ..errors import InputError, located
from .values import expanded, normal_name, one_or_more, require_known, table

_MOST_CHANNELS = 20


@dataclass(frozen=True, eq=False)
class NamedChannel:
    """A channel as its class and values. Unpickling the class makes a worker import a user's module."""

    cls: type[Channel]
    values: Mapping[str, Any]

    def build(self) -> Channel:
        maker: Any = self.cls
        return (maker.from_rate if "rate" in self.values and _has_rate_form(self.cls) else maker)(**self.values)

    def entry(self) -> dict[str, Any]:
        return {"kind": self.cls.kind, **self.values}


@dataclass(frozen=True, eq=False)
class ChannelSweep:
    """One channel of a sweep, with a list of values for each of its parameters."""

    cls: type[Channel]
    values: Mapping[str, list[Any]]

    @classmethod
    def read(cls, entry: Any) -> "ChannelSweep":
        entries = table("noise", _as_table(entry) if isinstance(entry, Channel) else entry)
        if "kind" not in entries:
            raise InputError(f'noise needs the key kind, as in {{ kind = "loss", p = 0.01 }}, but has {list(entries)}')
        channel = channel_class(entries.pop("kind"))
        with located(f"noise {channel.kind}"):
            spelt = {name.lower(): name for name in parameter_names(channel)}
            require_known(entries, spelt)
            if _has_rate_form(channel) and ("rate" in entries) != ("duration" in entries):
                raise InputError("rate and duration go together; give both or neither")
            axis = entries.get("axis")
            if isinstance(axis, list | tuple) and len(axis) == 3 and all(type(part) in (int, float) for part in axis):
                raise InputError(
                    f"a list is a sweep, so one vector needs a second pair of brackets: axis = [{list(axis)}]"
                )
            given = {name: entries[key] for key, name in spelt.items() if key in entries}
            return cls(
                channel, {name: expanded(name, value, _is_whole(channel, name)) for name, value in given.items()}
            )

    @property
    def count(self) -> int:
        return math.prod(map(len, self.values.values()))

    def channels(self) -> list[NamedChannel]:
        """Every combination, checked by building it."""
        with located(f"noise {self.cls.kind}"):
            return [self._named(values) for values in itertools.product(*self.values.values())]

    def entry(self) -> dict[str, Any]:
        return {"kind": self.cls.kind, **self.values}

    def _named(self, values: tuple[Any, ...]) -> NamedChannel:
        given = dict(zip(self.values, values, strict=True))
        for name, value in given.items():
            if _is_whole(self.cls, name):
                given[name] = _checks.whole(name, value, -_checks.MAX_PARTICLES)
        try:
            channel = NamedChannel(self.cls, given).build()
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"{given} makes no channel: {error}") from None
        for name, value in given.items():
            # One spelling for each value keeps a point's identity: "Y" is "y", and 1 is 1.0.
            if isinstance(value, str) and isinstance(stored := getattr(channel, name, None), str):
                given[name] = stored
            elif type(value) is int and not _is_whole(self.cls, name):
                given[name] = float(value)
        try:
            json.dumps(given, allow_nan=False)
        except (TypeError, ValueError):
            _checks.refuse("a channel in a study", given, "made of finite numbers, text and lists, which can be stored")
        return NamedChannel(self.cls, given)


def read_channels(name: str, given: Any) -> tuple[ChannelSweep, ...]:
    entries = [] if given is None else one_or_more(given)
    _checks.whole(f"the number of channels in {name}", len(entries), 0, _MOST_CHANNELS)
    return tuple(map(ChannelSweep.read, entries))


def noise_columns(noise: Sequence[NamedChannel]) -> dict[str, Any]:
    """The noise's part of a row. A second channel of one kind gets a 2 in its columns."""
    kinds = [channel.cls.kind for channel in noise]
    row: dict[str, Any] = {"noise": " + ".join(kinds) or "no noise"}
    durations = [channel.values["duration"] for channel in noise if "duration" in channel.values]
    for place, (kind, channel) in enumerate(zip(kinds, noise, strict=True)):
        prefix = f"{kind}{kinds[: place + 1].count(kind)}" if kind in kinds[:place] else kind
        for name, value in channel.values.items():
            if name != "duration" or len(durations) > 1:
                row[f"{prefix}_{name}".lower()] = value
    # The time of the one channel that has one goes by a common name, so that different channels share an axis.
    return row | {"duration": durations[0]} if len(durations) == 1 else row


def channel_class(kind: Any) -> type[Channel]:
    kinds = {normal_name(name): channel for name, channel in KINDS.items()}
    if normal_name(kind) not in kinds:
        hint = _checks.suggestion(kind, kinds) + " A channel of your own must be loaded first, with --import"
        _checks.refuse("kind", kind, "one of " + ", ".join(map(repr, kinds)), hint if hint[0] == ";" else f".{hint}")
    return kinds[normal_name(kind)]


def parameter_names(channel: type[Channel]) -> list[str]:
    names = list(inspect.signature(channel).parameters)
    return list(dict.fromkeys([*names, "rate", "duration"])) if _has_rate_form(channel) else names


def _has_rate_form(channel: type[Channel]) -> bool:
    return hasattr(channel, "from_rate")


def _is_whole(channel: type[Channel], name: str) -> bool:
    parameter = inspect.signature(channel).parameters.get(name)
    return parameter is not None and parameter.annotation in (int, "int")


def _as_table(channel: Channel) -> dict[str, Any]:
    if not dataclasses.is_dataclass(channel):
        _checks.refuse("noise", channel, "a dataclass, or a table with its kind and parameters")
    values = {field.name: getattr(channel, field.name) for field in dataclasses.fields(channel) if field.compare}
    defaults = {field.name: field.default for field in dataclasses.fields(channel)}
    changed = {
        name: value
        for name, value in values.items()
        if not (type(value) is type(defaults[name]) and value == defaults[name])
    }
    return {"kind": channel.kind, **{name: [value] for name, value in changed.items()}}
