"""Runs tasks in parallel, with progress, cancellation and one BLAS thread each."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from time import perf_counter
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from sklearn import get_config, set_config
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


def uses_threads() -> bool:
    """Say whether joblib is left to use threads, rather than set to another backend."""
    return isinstance(get_active_backend(prefer="threads")[0], ThreadingBackend)


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    collect: Callable[[Result], None],
) -> None:
    """Give ``collect`` the result of ``function(*task, poll)`` for each task, in order."""
    poll, n_workers = Cancellation(), min(len(tasks), effective_n_jobs(n_jobs))
    if n_workers == 1:
        for task in tasks:
            collect(function(*task, poll))
        return
    with one_blas_thread(), ExitStack() as cleanup:
        if uses_threads():  # joblib looks for results every 10 ms: long, beside a small batch
            pool = ThreadPoolExecutor(n_workers, initializer=partial(set_config, **get_config()))
            cleanup.callback(pool.shutdown, cancel_futures=True)
            results = pool.map(lambda task: function(*task, poll), tasks)
        else:
            try:
                parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
            except ValueError:  # this backend returns its results only at the end
                parallel = Parallel(n_jobs, prefer="threads")
            results = parallel(delayed(function)(*task, poll) for task in tasks)
        try:
            for result in results:
                collect(result)
        finally:
            poll.cancelled = True
