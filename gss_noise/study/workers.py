"""Computing points here, in local processes, or on any executor."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    as_completed,
    wait,
)
from contextlib import contextmanager, suppress
from typing import Any

from .point import Point
from .tasks import Values, evaluate

Finished = Generator[tuple[Point, Values], None, None]
Batch = list[Point]

_QUICK_BATCH = 32
_DIED = {"error": "the worker process died on this point, most likely for lack of memory"}


class _OneBlasThread:
    """Workers must not oversubscribe the cores, and a result must not depend on how many threads summed it.

    The limit is global to the process, so threads that compute at once share it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        # SciPy has its own BLAS, which must be loaded for the limit to reach it.
        import scipy.linalg  # noqa: F401
        import threadpoolctl

        with self._lock:
            if not self._users:
                self._limit = threadpoolctl.threadpool_limits(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_one_blas_thread = _OneBlasThread()


def _compute(batch: Batch) -> list[Values]:
    with _one_blas_thread:
        return list(evaluate(batch))


def _batches(points: Sequence[Point]) -> list[Batch]:
    """Points that read one simulation stay together. Quick ones go in dozens, after the slow ones."""
    slow: dict[int | str, Batch] = {}
    for point in points:
        if not point.is_quick:
            slow.setdefault(point.seed if point.is_random else point.key, []).append(point)
    quick = [point for point in points if point.is_quick]
    size = max(1, min(_QUICK_BATCH, len(quick) // _QUICK_BATCH))
    return [*slow.values(), *(quick[i : i + size] for i in range(0, len(quick), size))]


def serially(points: Sequence[Point]) -> Finished:
    ordered = list(itertools.chain.from_iterable(_batches(points)))
    with _one_blas_thread:
        yield from zip(ordered, evaluate(ordered), strict=True)


def on_executor(points: Sequence[Point], executor: Executor) -> Finished:
    futures = {executor.submit(_compute, batch): batch for batch in _batches(points)}
    try:
        for future in as_completed(futures):
            yield from _outcome(future, futures[future])
    finally:
        for future in futures:
            future.cancel()


def _outcome(future: Future[list[Values]], batch: Batch) -> Finished:
    try:
        values = future.result()
    except Exception as error:
        values = [{"error": f"the executor lost this point: {type(error).__name__}: {error}"}] * len(batch)
    yield from zip(batch, values, strict=True)


def in_processes(points: Sequence[Point], workers: int) -> Finished:
    waiting = deque(_batches(points))
    while waiting:
        suspects: list[Batch] = []
        yield from _until_one_dies(waiting, min(workers, len(waiting)), suspects)
        # A death breaks the whole pool, so the points that were under way go again, one at a time.
        alone = deque([point] for batch in suspects for point in batch)
        while alone:
            culprits: list[Batch] = []
            yield from _until_one_dies(alone, 1, culprits)
            yield from ((batch[0], _DIED) for batch in culprits)


def _until_one_dies(waiting: deque[Batch], workers: int, lost: list[Batch]) -> Finished:
    running: dict[Future[list[Values]], Batch] = {}
    with _pool(workers) as pool:
        # A pool that cannot start is no fault of any point.
        try:
            pool.submit(int).result()
        except BrokenExecutor:
            raise RuntimeError(
                'the worker processes did not start; a script that uses workers needs `if __name__ == "__main__":`'
            ) from None
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < workers:
                batch = waiting.popleft()
                try:
                    running[pool.submit(_compute, batch)] = batch
                except BrokenExecutor:
                    lost.append(batch)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    lost.append(running.pop(future))
                else:
                    yield from _outcome(future, running.pop(future))


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, initializer=_watch, initargs=(theirs,))
    try:
        # Starting them all at once overlaps their imports.
        for _ in range(workers):
            pool.submit(int)
        yield pool
    finally:
        ours.close()
        pool.shutdown(cancel_futures=True)
        theirs.close()


def _watch(lifeline: Any) -> None:
    """End this worker when the parent closes the pipe, as it does at its end, on Ctrl-C and when it is killed."""

    def exit_when_closed() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_closed, daemon=True).start()
