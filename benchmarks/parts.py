"""What each part of the solver gains: it is taken out, and a workload is timed again."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks import counts, deconvolution, groups, images, small, smoothness, supports
from benchmarks.timing import Patience, Row, in_turns
from benchmarks.workloads import load, mixtures
from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, joint_lasso_path, nnls
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.datasets import make_peaks_dictionary

Call = Callable[[], Any]


def _lasso(X: Any, y: Any, alpha: float, **options: Any) -> Call:
    return partial(JointScreeningLasso(alpha, fit_intercept=False, **options).fit, X, y)


def fit(name: str, layout: Any = lambda X: X) -> Call:
    work = load(name)
    return _lasso(layout(work.X), work.y, work.alpha())


def unpenalised(name: str) -> Call:
    work = load(name)
    return _lasso(work.X, work.y, 0)


def path(name: str) -> Call:
    work = load(name)
    return partial(joint_lasso_path, work.X, work.y, alphas=work.path())


def batch(name: str, count: int) -> Call:
    """The output is sparse, or the time to get its pages from the system would hide the gain."""
    work = load(name)
    coder = JointScreeningCoder(work.X.T, transform_alpha=work.batch_lambda(), sparse_output=True)
    return partial(coder.fit_transform, work.signals[:count])


def one_by_one(name: str) -> Call:
    work = load(name)
    lam = work.alpha() * len(work.y) if name == "peaks" else work.batch_lambda()
    coder = JointScreeningCoder(work.X.T, transform_alpha=lam).fit()
    return lambda: [coder.transform(y[np.newaxis]) for y in work.signals[:10]]


def codes(X: Any, signals: Any, **options: Any) -> Call:
    return partial(JointScreeningCoder(X.T, transform_alpha=0, **options).fit_transform, signals)


def calls(X: Any, signals: Any) -> Call:
    return lambda: [nnls(X, y) for y in signals]


def operator(name: str) -> Call:
    return partial(deconvolution.ours, *deconvolution.WORKLOADS[name]())


def slim() -> Call:
    X = supports.ratings(6000, 3000)
    coder = JointScreeningCoder(X.T, transform_alpha=60, l1_ratio=1 / 6, sparse_output=True)
    own = sparse.identity(3000, format="csr")
    return partial(coder.encode, X.T[:500], exclude=own[:500])


def ridge() -> Call:
    data = make_peaks_dictionary(256, 160, random_state=0)
    return _lasso(data.X, data.y, 1e-3, l1_ratio=0)


def catalogues() -> Call:
    X, signals = counts.signatures()
    return codes(X, signals[:100], loss="poisson")


class Part(NamedTuple):
    purpose: str
    workload: str = ""
    make: Callable[[], Call] | None = None  # None if no other part can take its place
    instead: dict[str, str] | None = None  # what is forced to take it out


PARTS = {
    "active_set": Part(
        "exact steps on a small support; `solver=` names it",
        "earthlib, one fit",
        lambda: fit("earthlib"),
        {"first_solver": "none"},
    ),
    "coordinate_descent": Part(
        "large supports of dissimilar atoms; `solver=` names it",
        "sparse, one fit",
        lambda: fit("sparse"),
        {"iterative_solver": "fista", "fast_solver": "none"},
    ),
    "fista": Part("the paper's solver, and the fallback on operators; `solver=` names it"),
    "simultaneous": Part(
        "all coefficients move in one reading of a tall X, which threads can share",
        "tall, in C order",
        lambda: fit("tall", np.ascontiguousarray),
        {"fast_solver": "none", "working_set": "copied"},
    ),
    "neighbourhoods": Part(
        "small exact solves where atoms overlap few others",
        "calcium",
        lambda: operator("calcium"),
        {"fast_solver": "spectral"},
    ),
    "spectral": Part(
        "Barzilai and Borwein's steps, where products are dear",
        "cosines",
        lambda: operator("cosines"),
        {"fast_solver": "none"},
    ),
    "dual_newton": Part(
        "a ridge with more nonzeros than samples",
        "a ridge on 4,000 peaks",
        ridge,
        {"ridge_solver": "none"},
    ),
    "newton_on_hessian": Part(
        "the Poisson loss, on the Hessian of a small support",
        "100 signatures",
        catalogues,
        {"last_solver": "newton_by_least_squares"},
    ),
    "newton_by_least_squares": Part("the same on a large support, whose Hessian would not fit"),
    "dense_hessian": Part(
        "`smoothness` on up to 1,500 atoms",
        "relaxation, with GCV",
        lambda: smoothness.by_gcv(*smoothness.relaxation(1)[:2]),
        {"smoothing": "projected_newton"},
    ),
    "projected_newton": Part("the same on more atoms, whose Hessian would not fit"),
    "newton_on_scales": Part(
        "groups of like atoms",
        "20 pixels that share spectra",
        lambda: groups.collaborative(*groups.scene(20), 1e-2),
        {"group_solver": "block_descent"},
    ),
    "groups_on_gram": Part(
        "the same steps in compiled code, for many signals on a small dictionary",
        "groups for each of 50 pixels",
        lambda: groups.pixel_by_pixel(*groups.variants(50)),
        {"signals": "one_by_one"},
    ),
    "block_descent": Part(
        "groups of unlike atoms, or too many to factor",
        "iid, in groups",
        lambda: groups.grouped("iid", 0.01)[1],
        {"group_solver": "newton_on_scales"},
    ),
    "gradients_then_qr": Part(
        "an exact finish with no factor, on a well-conditioned support",
        "tall, at alpha 0 †",
        lambda: unpenalised("tall"),
        {"finish": "qr"},
    ),
    "qr": Part("the exact finish on ill-conditioned atoms; right answers need it"),
    "gram_active_set": Part(
        "many signals on a small dictionary, with no residual",
        "sum to one, 100 spectra",
        lambda: codes(*mixtures(100, 2000), sum_to=1),
        {"signals": "one_by_one"},
    ),
    "block_pivoting": Part(
        "several signals at once, on a few independent atoms",
        "224 x 6",
        lambda: codes(*small.problem("224 x 6")),
        {"pivoting": "none"},
    ),
    "newton_in_lanes": Part(
        "several signals of counts at once, on a few atoms",
        "3 lifetimes, 2,000 pixels",
        lambda: codes(*counts.pixels(256, 3, 2000), loss="poisson"),
        {"signals": "one_by_one"},
    ),
    "block_start": Part(
        "frees all atoms at once, where the support is nearly full",
        "400 smoothed decays",
        lambda: _lasso(*supports.smoothed_decays(), 0),
        {"pivoting": "none"},
    ),
    "gram_descent": Part(
        "many signals on the `sparse` Gram matrix of sparse atoms",
        "SLIM, 500 items",
        slim,
        {"gram_matrix": "none"},
    ),
    "ready_qr": Part(
        "a call of `nnls` allocates nothing",
        "calls, 32 x 60 decays",
        lambda: calls(*small.decays(32, 60, 200)),
        {"nnls": "none"},
    ),
    "ready_gram": Part(
        "the same on tall atoms",
        "calls, 224 x 6",
        lambda: calls(*small.problem("224 x 6", 2000)),
        {"nnls": "ready_qr"},
    ),
    "flat": Part('a plain pass, for `one_by_one` signals; `screening="standard"` names it'),
    "products": Part("a scan that rests on no norm; right answers on operators need it"),
    "cells": Part(
        "joint tests on a finer grid; the screening statistics show them",
        "60 molecules, counts",
        lambda: partial(images.molecule_model().fit, *images.molecule_frame(60)[:2], background=10),
        {"scanner": "products"},
    ),
    "dome": Part("the paper's dome test; `screening=` names it"),
    "sphere": Part("the paper's sphere test; `screening=` names it"),
    "subspace": Part(
        "joint tests on the `clusters` of a fitted coder; `screening=` names it",
        "peaks, one signal a call",
        lambda: one_by_one("peaks"),
        {"scanner": "packed"},
    ),
    "fallback_scanner": Part(
        "takes over where the index proves too little",
        "patches, one signal a call",
        lambda: one_by_one("patches"),
        {"fallback_scanner": "none"},
    ),
    "runs": Part(
        "joint tests for one fit on ordered atoms",
        "peaks, one fit",
        lambda: fit("peaks"),
        {"summary": "coarse_copy"},
    ),
    "coarse": Part(
        "scans of the one-byte `coarse_copy`, for one fit",
        "clustered, one fit",
        lambda: fit("clustered"),
        {"summary": "none"},
    ),
    "sketch": Part(
        "earlier products bound the later ones",
        "iid, a path",
        lambda: path("iid"),
        {"scanner": "flat"},
    ),
    "packed": Part(
        "scans of a 16-bit copy, for many signals",
        "dmri, one signal a call",
        lambda: one_by_one("dmri"),
        {"scanner": "sketch"},
    ),
    "shortened": Part(
        "packed atoms of half the length",
        "indian_pines, a batch",
        lambda: batch("indian_pines", 2000),
        {"packing": "none"},
    ),
    "shared_scans": Part(
        "one pass over the packed atoms serves many signals",
        "patches, a batch",
        lambda: batch("patches", 200),
        {"signals": "one_by_one"},
    ),
    "in_place": Part("the plain working set, which the others extend"),
    "copied": Part(
        "contiguous copies of atoms that are slow to read",
        "iid, in C order",
        lambda: fit("iid", np.ascontiguousarray),
        {"working_set": "in_place"},
    ),
    "gram": Part(
        "the Gram matrix of the `working_set` alone",
        "400 smoothed decays",
        lambda: _lasso(*supports.smoothed_decays(), 0),
        {"gram_matrix": "none"},
    ),
    "whole_gram": Part(
        "the `whole` Gram matrix, or one that is `given`; `precompute` names it",
        "tall, a path",
        lambda: path("tall"),
        {"gram_matrix": "none"},
    ),
    "orthogonal": Part(
        "no Gram matrix, where a few sweeps will do",
        "tall, one fit",
        lambda: fit("tall"),
        {"gram_matrix": "working_set"},
    ),
}


def gains(name: str, patience: Patience) -> Iterator[Row]:
    purpose, workload, make, instead = PARTS[name]
    row: Row = {"part": f"`{name}`", "what it is for": purpose, "workload": workload}
    if make is None or instead is None:
        yield row | {"in its place": None, "gain": None}
        return
    call = make()

    def without() -> None:
        with forcing(**instead):
            call()

    with_it, without_it = in_turns(call, without, turns=5)
    others = [part for part in instead.values() if part != "none"]
    yield row | {"in its place": ", ".join(others) or "the next", "gain": without_it / with_it}
