"""Threads that share the passes of one fit."""

import threading

import numpy as np
import oracle
import pytest
from oracle import LAYOUTS
from scipy import sparse

from sklearn_jointscreen import (
    JointScreeningLasso,
    joint_lasso_path,
)
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.kernels import runtime
from sklearn_jointscreen._core.plan.route import forcing


@pytest.mark.parametrize("layout", [*LAYOUTS, sparse.csc_array])
@pytest.mark.parametrize("kind", ["smooth", "unordered", "standard", "tall"])
def test_threads_share_the_passes_of_one_fit_and_change_nothing(kind, layout, monkeypatch):
    X, y = {"smooth": oracle.smooth(0, p=3000), "tall": oracle.tall(0, 5000, 110)}.get(
        kind, oracle.coherent(0, 45, 3000, 0.3)
    )
    started = []
    monkeypatch.setattr(tuning, "THREAD_ENTRIES", 1000)
    monkeypatch.setattr(runtime, "Thread", lambda **k: started.append(1) or threading.Thread(**k))
    options = {"screening": "standard"} if kind == "standard" else {}
    with forcing(summary={"smooth": "runs", "unordered": "coarse_copy"}.get(kind, "none")):
        one = JointScreeningLasso(0.01, **options).fit(layout(X), y)
        assert not started
        three = JointScreeningLasso(0.01, n_jobs=3, **options).fit(layout(X), y)
        assert len(started) >= 2
        paths = [joint_lasso_path(layout(X), y, alphas=4, eps=0.1, n_jobs=k)[1] for k in (1, 2)]
    for name in ("coef_", "screened_", "dual_gap_", "intercept_"):
        np.testing.assert_array_equal(getattr(three, name), getattr(one, name))
    np.testing.assert_array_equal(*paths)
