"""The errors and the warning that the package raises."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class InputError(ValueError):
    """An argument or a file is not acceptable. The message says which, and what is allowed.

    Examples
    --------
    >>> gn.ParticleLoss(2)
    Traceback (most recent call last):
    gss_noise.errors.InputError: p of ParticleLoss must be a probability in [0, 1], but was 2
    """


class NoSignalError(InputError):
    """The noise leaves nothing to read a phase with."""


class UnsupportedError(InputError):
    """No exact method exists for this state and noise. The message names what does work.

    Examples
    --------
    >>> gn.density_matrix(gn.CoherentState(4), gn.DetectionNoise(1))
    Traceback (most recent call last):
    gss_noise.errors.UnsupportedError: DetectionNoise(sigma=1.0) acts on the outcomes and not on the state, ...
    """


class TooLargeError(UnsupportedError):
    """The exact method would pass a limit on memory or work.

    Examples
    --------
    >>> gn.density_matrix(gn.CoherentState(10**6))
    Traceback (most recent call last):
    gss_noise.errors.TooLargeError: the density matrix of 1000000 particles would need ...
    """


class ValidityWarning(UserWarning):
    """A method is being used outside the range in which it can be trusted.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gn.ValidityWarning)
    ...     gn.GaussianState(10, 0.1).approximate_moments()
    Traceback (most recent call last):
    gss_noise.errors.ValidityWarning: the closed-form moments need w = s2 n >= 2 ...
    """


def warn(message: str) -> None:
    """Issue a `ValidityWarning` that points at the caller's line outside the package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__", "") and _is_ours(frame.f_globals["__package__"]):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ValidityWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the messages of `warn` instead of issuing them. Unlike ``catch_warnings``, this is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file or the key at fault before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def _is_ours(package: str) -> bool:
    return package.partition(".")[0] == "gss_noise"
