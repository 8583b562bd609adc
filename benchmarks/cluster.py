"""A dictionary that lives on two Dask workers. This reads Linux's /proc."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from benchmarks.referee import FIT_TOLERANCE, accept, operator_gap
from benchmarks.scale import in_new_process, megabytes
from benchmarks.timing import Patience, Row, in_turns
from sklearn_jointscreen import JointScreeningLasso

CUTS = {"by columns": ((1000, 500_000), (-1, 15_625)), "by rows": ((10**6, 500), (31_250, -1))}


def _fit(cut: str) -> Row:
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    shape, chunks = CUTS[cut]
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        X = da.random.default_rng(0).standard_normal(shape, chunks=chunks).persist()
        wait(X)
        products = SimpleNamespace(
            matvec=lambda w: (X @ w).compute(), rmatvec=lambda r: (X.T @ r).compute()
        )
        rng, w = np.random.default_rng(0), np.zeros(shape[1])
        w[rng.choice(shape[1], 20, replace=False)] = rng.uniform(0.5, 1.5, 20)
        y = products.matvec(w) + 0.5 * rng.standard_normal(shape[0])
        lam = 10**-1.5 * products.rmatvec(y).max()
        model = JointScreeningLasso(lam / len(y), fit_intercept=False)
        ours, one_pass = in_turns(lambda: model.fit(X, y), lambda: products.rmatvec(y), turns=3)
        peak = megabytes("VmHWM")
        accept(operator_gap(products, y, model.coef_, lam), FIT_TOLERANCE)
    return {
        "X": f"{shape[0]:,} x {shape[1]:,}, {cut}",
        "X.T @ r": one_pass,
        "fit": ours,
        "in passes": ours / one_pass,
        "at most": 10 if cut == "by columns" else None,
        "client and scheduler, MB": peak,
        "MB at most": 500,
    }


def cluster(name: str, patience: Patience) -> Iterator[Row]:
    for cut in CUTS:
        yield in_new_process(_fit, cut)
