"""Runs tasks in parallel, with cancellation and one BLAS thread each."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from sklearn import get_config, set_config
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from sklearn_jointscreen._core.kernels.runtime import abandoned

Result = TypeVar("Result")


class _BlasLimit:
    """One BLAS thread while any caller is inside; the last to leave restores the setting.

    threadpoolctl lets only the thread that set a limit for the process lift it. Callers leave
    in any order, so a keeper thread holds that limit. Each caller also sets its own, for
    libraries whose limits are by thread.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0

    @staticmethod
    def _keep(entered: threading.Event, released: threading.Event) -> None:
        try:
            with _controller().limit(limits=1, user_api="blas"):
                entered.set()
                released.wait()
        finally:
            entered.set()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        try:
            with self.lock:
                self.users += 1
                if self.users == 1:
                    entered, self.released = threading.Event(), threading.Event()
                    self.keeper = threading.Thread(
                        target=self._keep, args=(entered, self.released), daemon=True
                    )
                    self.keeper.start()
                    entered.wait()
            with _controller().limit(limits=1, user_api="blas"):
                yield
        finally:
            with self.lock:
                self.users -= 1
                if self.users == 0:
                    self.released.set()
                    self.keeper.join()


_controller = cache(ThreadpoolController)
one_blas_thread = _BlasLimit()


def uses_threads(prefer: str = "threads") -> bool:
    """Say whether joblib would use threads. A backend that the user has set beats ``prefer``."""
    return isinstance(get_active_backend(prefer=prefer)[0], ThreadingBackend)


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    collect: Callable[[Result], None],
    prefer: str = "threads",
) -> None:
    """Give ``collect`` the result of ``function(*task)`` for each task, in order."""
    n_workers = min(len(tasks), effective_n_jobs(n_jobs))
    if n_workers == 1:
        for task in tasks:
            collect(function(*task))
        return
    with one_blas_thread(), ExitStack() as cleanup:
        if uses_threads(prefer):  # joblib looks for results every 10 ms: long, beside a small batch
            over = threading.Event()
            pool = ThreadPoolExecutor(n_workers, initializer=_start, initargs=(get_config(), over))
            cleanup.callback(pool.shutdown, cancel_futures=True)
            cleanup.callback(over.set)
            results = pool.map(lambda task: function(*task), tasks)
        else:
            try:
                parallel = Parallel(n_jobs, prefer=prefer, return_as="generator")
            except ValueError:  # this backend returns its results only at the end
                parallel = Parallel(n_jobs, prefer=prefer)
            results = parallel(delayed(function)(*task) for task in tasks)
        for result in results:
            collect(result)


def _start(config: dict[str, Any], over: threading.Event) -> None:
    set_config(**config)
    abandoned.set(over)
