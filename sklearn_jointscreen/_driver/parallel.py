"""Runs tasks through joblib, with progress, cancellation and one BLAS thread each."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from time import perf_counter
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


class Progress:
    """Prints a line for each twentieth of the work, or for every step if verbose > 1."""

    def __init__(self, total: int, what: str, verbose: int) -> None:
        self.total, self.what, self.done = total, what, 0
        self.lines = total if verbose > 1 else 20 * verbose
        self.started = perf_counter()

    def __call__(self, steps: int = 1) -> None:
        before, self.done = self.done, self.done + steps
        if self.done * self.lines // self.total > before * self.lines // self.total:
            elapsed = perf_counter() - self.started
            print(
                f"[jointscreen] {self.done}/{self.total} {self.what}, {elapsed:.2f} s", flush=True
            )


class Cancellation:
    """Ctrl-C reaches only the main thread; the others poll this."""

    cancelled = False

    def __call__(self) -> None:
        if self.cancelled:
            raise KeyboardInterrupt


class _BlasLimit:
    """One BLAS thread while any caller is inside; the last to leave restores the setting."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if self.users == 0:
                self.limit = _controller().limit(limits=1, user_api="blas")
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if self.users == 0:
                    self.limit.restore_original_limits()


_controller = cache(ThreadpoolController)
one_blas_thread = _BlasLimit()


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    on_done: Callable[[Result], None],
) -> list[Result]:
    """Return ``function(*task, poll)`` for each task, in order."""
    poll = Cancellation()
    results = []
    if len(tasks) == 1 or effective_n_jobs(n_jobs) == 1:
        for task in tasks:
            results.append(function(*task, poll))
            on_done(results[-1])
        return results
    try:
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
    except ValueError:  # this backend returns its results only at the end
        parallel = Parallel(n_jobs, prefer="threads")
    with one_blas_thread():
        try:
            for result in parallel(delayed(function)(*task, poll) for task in tasks):
                results.append(result)
                on_done(result)
        finally:
            poll.cancelled = True
    return results
