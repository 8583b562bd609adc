"""What joint screening, the working set and the inner solver each contribute."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import median
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import peers
from benchmarks.referee import BATCH_TOLERANCE, FIT_TOLERANCE, accept, worst_gap
from benchmarks.timing import Patience, Row, Seconds, in_turns, timed
from benchmarks.workloads import load
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, joint_lasso_path
from sklearn_jointscreen._core.penalty.compiled import ElasticNet
from sklearn_jointscreen._core.plan.assemble import index_scanner
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen._core.search.compiled import Scan

KINDS = {
    "sphere": {"screening": "sphere"},
    "dome": {"screening": "dome"},
    "smallest dome": {"screening": "dome", "test_vectors": "min_dome"},
    "subspace": {"screening": "subspace"},
}
STAGES = {
    "paper's loop": {"working_set": False, "solver": "fista", "screening": "dome"},
    "+ working set": {"solver": "fista", "screening": "none"},
    "+ inner solver": {"screening": "none"},
    "standard": {"screening": "standard"},
    "default": {},
    "clustered index": {"screening": "subspace"},
}


def certificate(name: str, patience: Patience) -> Iterator[Row]:
    """The multiply-adds that prove the optimum optimal, over those of a pass."""
    work = replace(load(name), ratio=0.01)
    problems = []
    for y in work.signals[:20]:
        alpha = replace(work, signals=y[np.newaxis]).alpha()
        model = JointScreeningLasso(alpha, fit_intercept=False, tol=1e-12).fit(work.X, y)
        problems.append((y - work.X @ model.coef_, alpha * len(y)))
    row: Row = {"workload": name}
    for kind, options in KINDS.items():
        plan = JointScreeningCoder(work.X.T, **options).fit()._plan
        scanner = index_scanner(
            Scan(plan.dictionary.atoms, ElasticNet(plan.dictionary)), plan.index
        )
        row[kind] = float(np.mean([scanner.certify(*problem)[1] for problem in problems]))
    yield row | {"at most": {"earthlib": 0.15, "indian_pines": 0.2, "peaks": 0.1}.get(name)}


def time_one_by_one(signals: Any, *coders: Any) -> list[Seconds]:
    """Return each coder's mean time for a signal; they take turns, to share any noise."""
    times: list[list[float]] = [[] for _ in coders]
    for _ in range(5):
        for coder, own in zip(coders, times, strict=True):
            seconds, codes = timed(
                lambda coder=coder: [coder.transform(y[np.newaxis]) for y in signals], 0.3, 1
            )
            own.append(seconds / len(signals))
            codes = sparse.vstack([sparse.csr_array(code) for code in codes]).T
            gap = worst_gap(coder.dictionary.T, signals, codes, coder.transform_alpha)
            accept(gap, BATCH_TOLERANCE)
    return [Seconds(median(own)) for own in times]


def _without_index(coder: JointScreeningCoder) -> Any:
    """Return what stands for the coder, and always scans its packed atoms."""
    transform = forcing(scanner="packed")(coder.transform)
    return SimpleNamespace(transform=transform, **coder.get_params())


def latency(name: str, patience: Patience) -> Iterator[Row]:
    work = load(name)
    lam = work.alpha() * len(work.y) if name in ("peaks", "iid") else work.batch_lambda()
    auto = JointScreeningCoder(work.X.T, transform_alpha=lam)
    build = timed(auto.fit, 0.1)[0]
    plain = JointScreeningCoder(work.X.T, transform_alpha=lam, screening="none").fit()
    unindexed = [] if auto.labels_ is None else [_without_index(auto)]
    with_auto, with_none, *no_index = time_one_by_one(work.signals[:20], auto, plain, *unindexed)
    yield {
        "workload": name,
        "auto chose": auto.screening_,
        "fit": Seconds(build),
        "none": with_none,
        "auto, index removed": no_index[0] if no_index else None,
        "auto": with_auto,
        "ratio": with_none / with_auto,
        "target": {"indian_pines": 3, "peaks": 5, "iid": 1 / 1.1}.get(name),
    }


def ablation(name: str, patience: Patience) -> Iterator[Row]:
    work = load(name)
    limit = min(patience.seconds, 3)
    for task, alphas in (("fit", np.array([work.alpha()])), ("path", work.path())):
        job = peers.Job(work.X, work.y, alphas, False)
        row: Row = {"workload": name, "task": task}
        for stage, options in STAGES.items():
            row[stage] = peers.time_loosest(
                lambda _, job=job, options=options: joint_lasso_path(
                    job.X, job.y, alphas=job.alphas, max_iter=10**6, **options
                )[1],
                lambda coefs, job=job: job.gap(coefs) <= FIT_TOLERANCE,
                limit,
                exact=True,
            )
        yield row


def first_pass(name: str, patience: Patience) -> Iterator[Row]:
    """What the pass that checks X leaves for later scans is worth, with its cost included."""

    work = load(name)
    for task, alphas in (("fit", None), ("path", work.path())):
        standard, reusing, default = (
            JointScreeningLasso(work.alpha(), alphas=alphas, fit_intercept=False, screening=kind)
            for kind in ("standard", "auto", "auto")
        )
        fits = [partial(model.fit, work.X, work.y) for model in (standard, reusing, default)]
        times = in_turns(fits[0], forcing(summary="none")(fits[1]), fits[2], turns=5)
        job = peers.Job(work.X, work.y, default.alphas_, False)
        accept(job.gap(default.coef_path_.toarray()), FIT_TOLERANCE)
        yield {
            "workload": name,
            "task": task,
            **dict(zip(("standard", "reuse alone", "default"), times, strict=True)),
            "gain on standard": times[0] / times[2],
            "on reuse": times[1] / times[2],
            "cleared jointly": default.screening_history_["n_screened_joint"][-1]
            / len(default.coef_),
        }
