"""Running a study."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

from .. import _checks
from ..errors import InputError
from .figure_spec import figure_files
from .files import FilePath, as_path
from .journal import Journal, open_journal
from .results import Results, tabulate, write_results
from .spec import Study, load_study
from .workers import in_processes, on_executor, serially


def run_study(
    study: Study | Mapping[str, Any] | FilePath,
    out: FilePath | None = None,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Results:
    """Compute every point of a study. The results do not depend on the workers, the order or any interruption.

    A point that fails is listed in `Results.failures`, and the rest go on. `plot.save_figures` draws the results.

    Parameters
    ----------
    study : Study, dict, path of a TOML file, or name of a bundled study
    out : path, optional
        The folder for results.csv and results.json. Each finished point is kept there, and is not computed again.
    workers : int
        Local processes. A script that uses more than one needs ``if __name__ == "__main__":``.
    executor : concurrent.futures.Executor, optional
        In place of ``workers``, such as ``distributed.Client(address).get_executor()``. It is left running.
    overwrite : bool
        Allow ``out`` to lose points that this study does not have.
    progress : callable, optional
        Called with the number of finished points and their total, at the start and after each point.
    """
    if not isinstance(study, Study):
        study = Study(study) if isinstance(study, Mapping) else load_study(study)
    workers, overwrite = _checks.whole("workers", workers, 1, 1024), _checks.flag("overwrite", overwrite)
    if executor is not None and not isinstance(executor, Executor):
        _checks.refuse("executor", executor, "a concurrent.futures.Executor; a Dask client has get_executor()")
    if executor is not None and workers > 1:
        raise InputError(f"give an executor or workers = {workers}, not both")
    distinct, resolved = {point.key: point for point in study._points}, study.resolved()
    folder = None if out is None else as_path("out", out)
    opened: AbstractContextManager[Journal] = nullcontext(Journal())
    if folder is not None:
        opened = open_journal(folder, distinct, figure_files(resolved), overwrite)
    report = progress or (lambda done, total: None)
    with opened as journal:
        missing = [point for key, point in distinct.items() if key not in journal.values]
        report(len(journal.values), len(distinct))
        if executor is not None:
            finished = on_executor(missing, executor)
        else:
            finished = in_processes(missing, workers) if workers > 1 else serially(missing)
        with closing(finished):
            for point, values in finished:
                journal.add(point.key, values)
                report(len(journal.values), len(distinct))
        results = tabulate(study._points, journal.values, resolved, journal.versions)
        if folder is not None:
            write_results(results, folder)
    return results
