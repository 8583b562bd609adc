"""One fitted object serves many threads at once. ``make test-free-threaded`` lifts the GIL."""

import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, nnls
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen.datasets import make_peaks_dictionary

PEAKS = make_peaks_dictionary(48, 100, random_state=0).X.T
CODERS = {
    "packed": (PEAKS, {}),
    "an index": (PEAKS, {"screening": "subspace"}),
    "a Gram matrix": (PEAKS[::100], {"sum_to": 1}),
    "counts": (PEAKS[::200] + 0.01, {"loss": "poisson"}),
    "groups": (PEAKS[::25], {"groups": 5, "l1_ratio": 0}),
    "smoothness": (PEAKS[::50], {"smoothness": 2, "l1_ratio": 0}),
    "a sketch": (
        np.exp(-np.outer(np.geomspace(0.01, 1, 520), range(48))),
        {"smoothness": 2, "l1_ratio": 0},
    ),
}


def at_once(call, n_threads=4):
    def run(number):
        barrier.wait()
        return call(number)

    barrier = Barrier(n_threads)
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(run, range(n_threads)))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="it always has a GIL")
def test_importing_leaves_the_gil_off():
    assert not sys._is_gil_enabled()


@pytest.mark.parametrize("name", CODERS)
def test_one_coder_serves_several_threads_from_its_first_call(name):
    atoms, options = CODERS[name]
    signals = np.random.default_rng(0).random((4, 9, 3)) @ atoms[[1, len(atoms) // 2, -2]]
    shared, alone = (JointScreeningCoder(atoms, transform_alpha=0.01, **options) for _ in range(2))
    shared.fit(), alone.fit()

    def codes(coder, number):
        return np.vstack([coder.transform(signals[number, :size]) for size in (1, 9, 2)])

    for number, found in enumerate(at_once(lambda number: codes(shared, number))):
        assert_array_equal(found, codes(alone, number))


def test_calls_of_nnls_share_no_solver():
    problems = np.random.default_rng(1).random((4, 200, 12, 6))

    def answers(number):
        return [nnls(A[:, 1:], A[:, 0])[0] for A in problems[number]]

    assert_array_equal(at_once(answers), [answers(number) for number in range(4)])


def test_the_threads_of_one_pass_take_each_range_once(monkeypatch):
    monkeypatch.setattr(tuning, "THREAD_ENTRIES", 1000)
    y = PEAKS[[100, 1500]].sum(axis=0)
    expected = JointScreeningLasso(1e-3).fit(PEAKS.T, y).coef_
    for _ in range(20):
        assert_array_equal(JointScreeningLasso(1e-3, n_jobs=4).fit(PEAKS.T, y).coef_, expected)
