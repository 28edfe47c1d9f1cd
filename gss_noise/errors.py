"""The errors and the warning that the package raises."""

import inspect
import warnings


class InputError(ValueError):
    """An argument or a file is not acceptable. The message says which, and what is allowed."""


class UnsupportedError(InputError):
    """No exact method exists for this state and noise. The message names what does work."""


class TooLargeError(UnsupportedError):
    """The exact method would pass a limit on memory or work."""


class ValidityWarning(UserWarning):
    """A method is being used outside the range in which it can be trusted."""


def warn(message: str) -> None:
    """Issue a `ValidityWarning` that points at the caller's line outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__", "") and _is_ours(frame.f_globals["__package__"]):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ValidityWarning, stacklevel=level)


def _is_ours(package: str) -> bool:
    return package.partition(".")[0] == "gss_noise"
