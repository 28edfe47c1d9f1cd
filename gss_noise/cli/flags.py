"""The keys of a study as flags of the command."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..study.keys import Form, Key


def number(word: str) -> int | float:
    """An integer keeps all its digits, and 1e6 is accepted for one."""
    try:
        return int(word) if re.fullmatch(r"[-+]?\d{1,60}", word) else float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number such as 0.01 or 1e6, but was {word!r}") from None


def add_flags(parser: argparse.ArgumentParser, title: str, keys: Iterable[Key], about: str | None = None) -> Any:
    """Add a group of flags, one for each key, and return the group."""
    group = parser.add_argument_group(title, about)
    for key in keys:
        options: dict[str, Any] = {"metavar": key.metavar, "type": number if key.form is Form.NUMBER else str}
        if key.form is Form.SWITCH:
            options = {"action": "store_const", "const": True}
        group.add_argument(key.option, dest=key.name, help=key.meaning, **options)
    return group


def given(arguments: argparse.Namespace, keys: Iterable[Key]) -> dict[str, Any]:
    """The checked settings of those keys whose flags were given."""
    typed = {key: getattr(arguments, key.name, None) for key in keys}
    return {key.name: key.values(value, Path())[0] for key, value in typed.items() if value is not None}
