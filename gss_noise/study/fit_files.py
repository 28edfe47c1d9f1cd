"""Fitted states as files."""

from pathlib import Path

from .. import _checks
from .._text import FilePath, as_path, read_text
from ..errors import located
from ..measurement.result import StateFit
from .bundled import bundled_studies
from .files import write_atomically

# A fit holds at most 800 points, which take under 100 kB.
_MAX_FIT_BYTES = 10_000_000


def save_fit(fit: StateFit, path: FilePath) -> None:
    """Write a fit as versioned JSON, replacing any file of that name.

    Parameters
    ----------
    fit : StateFit
    path : str or path

    Examples
    --------
    >>> gn.save_fit(gn.fit_state(gn.example_shots(), detection=3), "run.fit.json")
    """
    if not isinstance(fit, StateFit):
        _checks.refuse("fit", fit, "what `fit_state` returns")
    write_atomically(as_path("path", path), fit.to_json().encode())


def load_fit(path: FilePath) -> StateFit:
    """Read a fit that `save_fit` or ``gss-noise fit`` wrote.

    Parameters
    ----------
    path : str or path

    Examples
    --------
    >>> gn.save_fit(gn.fit_state(gn.example_shots(), detection=3), "run.fit.json")
    >>> gn.load_fit("run.fit.json").noise
    [DetectionNoise(sigma=3.0)]
    """
    text = read_text(as_path("path", path), _MAX_FIT_BYTES)
    with located(str(path)):
        return StateFit.from_json(text)


def example_shots() -> Path:
    """The path of a small file of simulated shots, to try `load_shots` and `fit_state` on.

    Examples
    --------
    >>> gn.example_shots().name
    'example_shots.csv'
    """
    return bundled_studies()["starter"].with_name("example_shots.csv")
