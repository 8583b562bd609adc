"""Our time beside the peers': single fits, paths, batches and cross-validation."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np
from sklearn.linear_model import Lasso, LassoCV

from benchmarks import peers
from benchmarks.referee import BATCH_TOLERANCE, FIT_TOLERANCE, accept, worst_gap
from benchmarks.timing import Patience, Row, Seconds, in_turns, timed
from benchmarks.workloads import Workload, load
from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)

#: The least ratio of the fastest peer's time to ours: one fit, and a path.
TARGETS = {
    "paper": (8, 4),
    "clustered": (4, 4),
    "peaks": (10, 5),
    "earthlib": (4, 1.5),
    "indian_pines": (2, 1.5),
    "patches": (None, None),
    "dmri": (8, 4),
    "iid": (1.5, 1.5),
    "dense_support": (1, 1),
    "tall": (2, 2),
    "sparse": (3, 1),
}
#: The most that one fit may take, in passes.
PASSES = {"peaks": 3.5, "indian_pines": 2.5, "clustered": 4, "patches": 4}
BATCH_TARGETS = {
    "paper": 10,
    "earthlib": 12,
    "indian_pines": 20,
    "dmri": 15,
    "patches": 20,
    "earthlib_500": 3,
}


def time_fit(work: Workload, budget: float = 2.0) -> float:
    """Time one fit that the referee accepts."""
    alpha = work.alpha()
    seconds, model = timed(
        lambda: JointScreeningLasso(alpha, fit_intercept=work.intercept).fit(work.X, work.y),
        budget,
    )
    job = peers.Job(work.X, work.y, np.array([alpha]), work.intercept)
    # Rounding the coefficients to float32 can alone leave more than the usual tolerance.
    accept(
        job.gap(model.coef_[:, np.newaxis]), 1e-4 if work.X.dtype == np.float32 else FIT_TOLERANCE
    )
    return seconds


def _contest(
    name: str, job: peers.Job, ours: float, target: float | None, patience: Patience
) -> Row:
    one_pass = timed(lambda: job.X.T @ job.y, 0.5)[0]
    times: Row = {}
    finished: list[float] = []
    for peer in peers.PEERS:
        times[peer] = peers.time_peer(peer, job, patience.limit(min(finished, default=np.inf)))
        if not isinstance(times[peer], str):
            finished.append(times[peer])
    return {
        "workload": name,
        **times,
        "ours": Seconds(ours),
        "in passes": ours / one_pass,
        "ratio": min(finished) / ours if finished else None,
        "target": target,
    }


def fit(name: str, patience: Patience, raw: bool = False) -> Iterator[Row]:
    work = load(name, raw=raw)
    job = peers.Job(work.X, work.y, np.array([work.alpha()]), raw)
    row = _contest(name, job, time_fit(work), None if raw else TARGETS[name][0], patience)
    yield row if raw else row | {"passes at most": PASSES.get(name)}


def threads(name: str, patience: Patience) -> Iterator[Row]:
    """One fit on one thread and on two, beside what two threads do for a plain pass."""
    work = load(name)
    models = [JointScreeningLasso(work.alpha(), fit_intercept=False, n_jobs=k) for k in (1, 2)]
    halves = np.array_split(work.X.T, 2)
    with ThreadPoolExecutor(2) as pool:
        one, two, whole, shared = in_turns(
            *(partial(model.fit, work.X, work.y) for model in models),
            lambda: work.X.T @ work.y,
            lambda: list(pool.map(lambda half: half.dot(work.y), halves)),
        )
    if not np.array_equal(models[0].coef_, models[1].coef_):
        raise AssertionError("threads changed the answer")
    yield {
        "workload": name,
        "one thread": one,
        "two": two,
        "gain": one / two,
        "gain of a plain pass": whole / shared,
        "target": None if name == "peaks" else min(1.4, whole / shared),
    }


def raw_fit(name: str, patience: Patience) -> Iterator[Row]:
    return fit(name, patience, raw=True)


def path(name: str, patience: Patience) -> Iterator[Row]:
    work = load(name)
    job = peers.Job(work.X, work.y, work.path(), False)
    seconds, result = timed(lambda: joint_lasso_path(job.X, job.y, alphas=job.alphas), 2)
    accept(job.gap(result[1]), FIT_TOLERANCE)
    yield _contest(name, job, seconds, TARGETS[name][1], patience)


def batch(name: str, patience: Patience) -> Iterator[Row]:
    work = load(name)
    X, signals, lam = work.X, work.signals, work.batch_lambda()

    def ours(n_jobs: int | None) -> float:
        coder = JointScreeningCoder(X.T, transform_alpha=lam, n_jobs=n_jobs)
        seconds, codes = timed(lambda: coder.fit_transform(signals), 0.5, 1)
        accept(worst_gap(X, signals, codes.T, lam), BATCH_TOLERANCE)
        return seconds / len(signals)

    one, two = np.median([(ours(None), ours(2)) for _ in range(5)], axis=0).tolist()  # in turns
    row: Row = {"workload": name, "signals": len(signals), "SPAMS": "absent", "SPAMS gap": None}
    ratio = None
    if find_spec("spams"):
        # Past 20,000 atoms SPAMS prepares no Gram matrix, so a few signals show its rate.
        some = signals[:40] if X.shape[1] > 20_000 else signals
        seconds, codes = timed(lambda: peers.spams_codes(X, some, lam))
        row |= {"SPAMS": Seconds(seconds / len(some)), "SPAMS gap": worst_gap(X, some, codes, lam)}
        ratio = row["SPAMS"] / one
    yield row | {
        "ours": Seconds(one),
        "ratio": ratio,
        "target": BATCH_TARGETS[name],
        "gain from 2 threads": one / two,
    }


def cross_validation(name: str, patience: Patience) -> Iterator[Row]:
    """Both stop on the same gap, so equal ``tol`` is equal accuracy."""
    work = load(name)
    options = {"alphas": work.path(), "fit_intercept": False, "tol": FIT_TOLERANCE}
    seconds, model = timed(lambda: JointScreeningLassoCV(**options).fit(work.X, work.y))
    theirs = peers.time_loosest(
        lambda _: LassoCV(positive=True, max_iter=10**7, **options).fit(work.X, work.y),
        lambda peer: bool(np.isclose(peer.alpha_, model.alpha_, rtol=1e-9, atol=0)),
        patience.seconds,
        exact=True,
    )
    if isinstance(theirs, str):
        ratio = f"> {patience.seconds / seconds:.0f}" if theirs.startswith(">") else None
    else:
        ratio = theirs / seconds
    yield {
        "workload": name,
        "LassoCV": theirs,
        "ours": Seconds(seconds),
        "ratio": ratio,
        "target": 5,
    }


def everyday(name: str, patience: Patience) -> Iterator[Row]:
    """Default options on both sides, on inputs that the other tables do not flatter."""
    work = load(name)
    cases = {"default tol": work, "0.001 lambda_max": replace(work, ratio=0.001)}
    cases["float32"] = replace(
        work, X=work.X.astype(np.float32), signals=work.signals.astype(np.float32)
    )
    cases["C order or CSR"] = replace(
        work, X=np.ascontiguousarray(work.X) if name != "sparse" else work.X.tocsr()
    )
    cases["raw, intercept"] = replace(load(name, raw=True), intercept=True)
    row: Row = {"workload": name}
    for case, variant in cases.items():
        ours = time_fit(variant, 0.3)
        theirs = Lasso(variant.alpha(), positive=True, fit_intercept=variant.intercept)
        limit = max(1.0, 5 * ours)
        seconds = peers.time_loosest(
            lambda _, model=theirs, w=variant: model.fit(w.X, w.y), bool, limit, exact=True
        )
        ratio = f"> {limit / ours:.0f}" if isinstance(seconds, str) else seconds / ours
        row[case] = ratio
    yield row
