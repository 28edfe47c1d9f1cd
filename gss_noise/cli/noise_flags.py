"""Noise on the command line. The channels act in the order of their flags."""

import argparse
import re
from functools import partial
from typing import Any

from ..channels.base import Channel
from ..errors import InputError, located
from ..study.noise import ChannelSweep, channel_class, parameter_names
from .flags import number

_SHORTCUTS = {
    "dephasing": ("GAMMA", "collective dephasing about y, with this von Mises concentration"),
    "depolarization": ("E", "full depolarization, with this probability"),
    "loss": ("P", "particle loss, with this probability"),
    "local_dephasing": ("P", "dephasing of each particle about z"),
    "detection": ("SIGMA", "Gaussian noise on the outcome"),
}


def add_noise_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("noise", "Channels act in the order given.")
    parser.set_defaults(noise=[])
    for kind, (metavar, meaning) in _SHORTCUTS.items():
        flag = "--" + kind.replace("_", "-")
        group.add_argument(
            flag, dest="noise", action="append", type=partial("{}:{}".format, kind), metavar=metavar, help=meaning
        )
    group.add_argument(
        "--number-fluctuation",
        dest="noise",
        action="append_const",
        const="number_fluctuation",
        help="Poisson particle numbers",
    )
    group.add_argument(
        "--noise",
        action="append",
        metavar="KIND:KEY=VALUE,...",
        help="any channel, as in dephasing:sigma=0.1,axis=z or loss:rate=2,duration=0.01",
    )


def read_noise(words: list[str]) -> list[Channel]:
    return [_channel(word) for word in words]


def _channel(word: str) -> Channel:
    kind, _, rest = re.sub(r"^([\w-]+)=", r"\1:", word).partition(":")
    entries: dict[str, Any] = {"kind": kind}
    with located(word):
        names = parameter_names(channel_class(kind))
        for place, item in enumerate(rest.split(",") if rest else []):
            key, _, value = item.rpartition("=")
            # A bare first value is the channel's first parameter.
            key = key or (names[0] if place == 0 and names else "")
            if not key or key in entries:
                raise InputError(
                    "give each parameter once as KEY=VALUE, with a decimal point and not a comma in numbers"
                )
            entries[key] = _value(value)
    return ChannelSweep.read(entries).channels()[0].build()


def _value(word: str) -> Any:
    try:
        return number(word)
    except argparse.ArgumentTypeError:
        return {"true": True, "false": False}.get(word.lower(), word)
