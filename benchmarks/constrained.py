"""Sums, bounds, missing bands and noise levels, beside the solvers made for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from benchmarks.real_data import Floats
from benchmarks.referee import FIT_TOLERANCE, bounded_gap, masked_gap
from benchmarks.timing import Patience, Row, race
from benchmarks.workloads import mixtures
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso

N_SIGNALS = {6: 50_000, 100: 10_000, 500: 3_000}


def simplex(name: str, patience: Patience) -> Iterator[Row]:
    import spams

    for n_atoms, n_signals in N_SIGNALS.items():
        X, signals = mixtures(n_atoms, n_signals)
        coder = JointScreeningCoder(X.T, transform_alpha=0, sum_to=1)
        yield race(
            f"sum to one, {n_atoms} spectra, {n_signals:,} pixels",
            lambda c=coder, s=signals: c.fit_transform(s),
            {
                who: lambda X=X, s=signals, g=gram: spams.decompSimplex(s.T, X, g, numThreads=1).T
                for who, gram in (("SPAMS", False), ("SPAMS, Gram", True))
            },
            lambda codes, X=X, s=signals: bounded_gap(X, s, codes, 0, 1, total=1),
            2,
        )


def capped(name: str, patience: Patience) -> Iterator[Row]:
    """Track an index of all 2,000 assets' returns, which share five factors."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 5)) @ rng.normal(0.5, 0.3, (5, 2000))
    X = np.asfortranarray(X + 2 * rng.standard_normal(X.shape))
    y = X @ rng.dirichlet(np.full(2000, 0.02)) + 0.5 * rng.standard_normal(200)
    model = JointScreeningLasso(0, fit_intercept=False, sum_to=1, upper_bounds=0.02)
    heavy = np.vstack([X, np.full(2000, 1e5)]), np.append(y, 1e5)
    yield race(
        "simplex with a 2% cap, 200 x 2,000",
        lambda: model.fit(X, y).coef_,
        {
            "bvls": lambda: lsq_linear(*heavy, (0, 0.02), "bvls").x,
            "Clarabel": lambda: clarabel_simplex(X, y, 0.02),
        },
        lambda w: bounded_gap(X, y, w, 0, 0.02, total=1),
        10,
        FIT_TOLERANCE,
    )


def clarabel_simplex(X: Floats, y: Floats, cap: float) -> Floats:
    """The residual is among the unknowns, which spares Clarabel a dense Gram matrix."""
    import clarabel

    (n, p), settings = X.shape, clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    eye = sparse.identity(p)
    rows = [[X, sparse.identity(n)], [np.ones((1, p)), None], [-eye, None], [eye, None]]
    solver = clarabel.DefaultSolver(
        sparse.diags(np.repeat([0.0, 1.0], [p, n]), format="csc"),
        np.zeros(p + n),
        sparse.bmat(rows, "csc"),
        np.concatenate([y, [1], np.zeros(p), np.full(p, cap)]),
        [clarabel.ZeroConeT(n + 1), clarabel.NonnegativeConeT(2 * p)],
        settings,
    )
    return np.array(solver.solve().x[:p])


def box(name: str, patience: Patience) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    X = np.asfortranarray(rng.standard_normal((500, 200)))
    y = X @ rng.normal(0.5, 0.6, 200) + rng.standard_normal(500)
    model = JointScreeningLasso(0, fit_intercept=False, upper_bounds=1)
    yield race(
        "box bounds, 500 x 200",
        lambda: model.fit(X, y).coef_,
        {f"lsq_linear, {m}": lambda m=m: lsq_linear(X, y, (0, 1), m).x for m in ("trf", "bvls")},
        lambda w: bounded_gap(X, y, w, 0, 1),
        5,
        FIT_TOLERANCE,
    )


def missing(name: str, patience: Patience) -> Iterator[Row]:
    import spams

    for n_atoms in (6, 100):
        X, signals = mixtures(n_atoms, N_SIGNALS[n_atoms])
        kept = np.random.default_rng(0).random(signals.shape) >= 0.2
        lam = 1e-3 * float(np.median((signals @ X).max(axis=1)))
        holed, shares = np.where(kept, signals, np.nan), kept.mean(axis=1)
        coder = JointScreeningCoder(X.T, nan_policy="omit")
        options = {"B": kept.T, "lambda1": lam, "pos": True, "numThreads": 1}
        # SPAMS scales each pixel's penalty by its share of bands, and so we are asked the same.
        yield race(
            f"20% of bands missing, {n_atoms} spectra, {len(signals):,} pixels",
            lambda c=coder, s=holed, a=lam * shares: c.encode(s, alpha=a).code,
            {"SPAMS": lambda X=X, s=signals, o=options: spams.lassoMask(s.T, X, **o).T},
            lambda codes, X=X, s=holed, a=lam * shares: masked_gap(X, s, codes, a),
            1,
        )


def noise(name: str, patience: Patience) -> Iterator[Row]:
    import spams

    X, signals = mixtures(500, N_SIGNALS[500])
    X = X / np.linalg.norm(X, axis=0)
    sigma = 0.012 * signals.mean()
    squares = len(X) * sigma**2

    def judge(codes: Any) -> float:
        """The gap at the penalty that the residual implies, if that has the right length."""
        residuals = signals - codes @ X.T
        lambdas = (residuals @ X).max(axis=1)
        within = np.abs((residuals**2).sum(axis=1) / squares - 1) < 1e-4
        if within.mean() < 0.99:
            return np.inf
        return masked_gap(X, signals[within], sparse.csr_array(codes)[within], lambdas[within])

    coder = JointScreeningCoder(X.T, noise_level=sigma)
    options = {"lambda1": squares, "mode": 1, "pos": True, "numThreads": 1}
    yield race(
        f"a noise level, 500 spectra, {len(signals):,} pixels",
        lambda: coder.fit_transform(signals),
        {"SPAMS": lambda: spams.lasso(signals.T, D=X, **options).T},
        judge,
        1.5,
    )


WORKLOADS = {"simplex": simplex, "capped": capped, "box": box, "missing": missing, "noise": noise}


def constraints(name: str, patience: Patience) -> Iterator[Row]:
    return WORKLOADS[name](name, patience)
