"""Memory, and growth with the dictionary and the batch. This reads Linux's /proc."""

import multiprocessing
import tempfile
import threading
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.referee import BATCH_TOLERANCE, accept, worst_gap
from benchmarks.screening import time_one_by_one
from benchmarks.speed import BATCH_TARGETS
from benchmarks.timing import Patience, Row, Seconds
from benchmarks.workloads import load
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, joint_lasso_path


def memory(name: str, patience: Patience) -> Iterator[Row]:
    """Peak allocation less the output, over the size of X."""
    work = load(name)
    X, alpha, alphas = work.X, work.alpha(), work.path()
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes

    def peak(call: Callable[[], Any]) -> float:
        tracemalloc.start()
        output = call()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (most - output.nbytes) / size

    batch = None
    if name in BATCH_TARGETS:
        coder = JointScreeningCoder(X.T, transform_alpha=work.batch_lambda())
        batch = peak(lambda: coder.fit_transform(work.signals))
    yield {
        "workload": name,
        "X, MB": size / 1e6,
        "fit": peak(lambda: JointScreeningLasso(alpha, fit_intercept=False).fit(X, work.y).coef_),
        "path": peak(lambda: joint_lasso_path(X, work.y, alphas=alphas)[1]),
        "batch": batch,
        "at most": 1.6,
    }


def megabytes(field: str) -> float:
    line = next(
        x for x in Path("/proc/self/status").read_text().splitlines() if x.startswith(field)
    )
    return int(line.split()[1]) * 1024 / 1e6


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _code_many() -> tuple[float, float]:
    work = load("indian_pines")
    lam, rng = work.batch_lambda(), np.random.default_rng(0)
    signals = rng.normal(0, 10, (100_000, 200))  # sensor noise, so that no two are alike
    signals.reshape(50, 2000, 200)[:] += work.signals
    start = perf_counter()
    coder = JointScreeningCoder(work.X.T, transform_alpha=lam, sparse_output=True, n_jobs=2)
    codes = coder.fit_transform(signals)
    seconds, peak = perf_counter() - start, megabytes("VmHWM")
    accept(worst_gap(work.X, signals[::50], codes[::50].T, lam), BATCH_TOLERANCE)
    return seconds, peak


def _code_mapped(path: Path, signals: Any, lam: float) -> tuple[float, float, Any]:
    samples, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.002):
            samples.append(megabytes("RssAnon"))

    threading.Thread(target=watch, daemon=True).start()
    start = perf_counter()
    atoms = np.load(path, mmap_mode="r")
    codes = JointScreeningCoder(atoms, transform_alpha=lam, sparse_output=True).fit_transform(
        signals
    )
    done.set()
    return perf_counter() - start, max(samples), codes


def large(name: str, patience: Patience) -> Iterator[Row]:
    if name == "indian_pines":
        seconds, peak = in_new_process(_code_many)
        case, most = "100,000 signals, 2 threads; all resident memory", 1000.0
    else:
        work = load("million_peaks")
        lam = work.alpha() * len(work.y)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "atoms.npy"), work.X.T)
            seconds, peak, codes = in_new_process(_code_mapped, path, work.signals, lam)
        accept(worst_gap(work.X, work.signals, codes.T, lam), BATCH_TOLERANCE)
        case, most = (
            "1,000,000 mapped atoms, fit and 200 signals; private memory",
            work.X.nbytes / 2e6,
        )
    yield {
        "workload": name,
        "case": case,
        "time": Seconds(seconds),
        "peak, MB": peak,
        "at most": most,
    }


def growth(name: str, patience: Patience) -> Iterator[Row]:
    """The same signals against a grid of positions that is ten times as fine."""
    small = load("peaks")
    lam = small.alpha() * len(small.y)
    dictionaries = small.X.T, load("million_peaks").X.T
    coders = [JointScreeningCoder(D, transform_alpha=lam, sparse_output=True) for D in dictionaries]
    times = time_one_by_one(small.signals[:20], *(coder.fit() for coder in coders))
    yield {
        "workload": name,
        "100,000 atoms": times[0],
        "1,000,000 atoms": times[1],
        "growth": times[1] / times[0],
        "at most": 3,
    }
