"""The route that the planner reports, and every part that it can be forced to take."""

import pickle

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from pairs.designs import KERNEL, blurred
from scenes import matrix_of
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    nnls,
)
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.plan.route import PARTS, Route, forcing
from sklearn_jointscreen.operators import Convolution

WIDE, Y = oracle.coherent(0, 40, 300, spread=0.5)
TALL = np.random.default_rng(0).standard_normal((40, 12))
BLUR = blurred(40)(None)
FINER = Convolution(KERNEL, 40, upsample=2, edges="open")
#: Each X as it is passed, and as a matrix.
DATA = {
    "wide": (np.asfortranarray(WIDE), WIDE),
    "rows": (np.ascontiguousarray(WIDE), WIDE),
    "tall": (np.asfortranarray(TALL), TALL),
    "sparse": (sparse.csc_array(BLUR), BLUR),
    "blur": (Convolution(KERNEL, 40), BLUR),
    "finer": (FINER, matrix_of(FINER)),
    "operator": (aslinearoperator(WIDE), WIDE),
}
ITERATE = {"first_solver": "none"}
#: What is forced, on which X and with how many signals, and the compiled class that must then run.
FORCED = [
    ({"summary": "runs"}, "wide", 1, "FallbackScanner"),
    ({"summary": "runs", "fallback_scanner": "none"}, "wide", 1, "SubspaceScanner"),
    ({"summary": "coarse_copy"}, "wide", 1, "CoarseScanner"),
    ({"regions": "clusters", "fallback_scanner": "flat"}, "wide", 1, "FallbackScanner"),
    ({"gram_matrix": "whole"}, "wide", 1, "WholeGramSet"),
    ({"gram_matrix": "working_set"}, "tall", 1, "GramSet"),
    ({"gram_matrix": "orthogonal"}, "tall", 1, "Simultaneous"),
    ({"gram_matrix": "sparse"}, "sparse", 2, "GramDescent"),
    ({"signals": "gram_active_set", "pivoting": "none"}, "tall", 2, "GramSolver"),
    ({"pivoting": "block_pivoting"}, "tall", 2, "Pivoting"),
    ({"signals": "one_by_one"}, "tall", 2, "WholeGramSet"),
    ({"signals": "shared_scans"}, "wide", 3, "PackedScanner"),
    ({"scanner": "packed"}, "rows", 1, "PackedScanner"),
    ({"scanner": "sketch"}, "wide", 1, "SketchScanner"),
    ({"scanner": "flat"}, "wide", 1, "FlatScanner"),
    ({"scanner": "products"}, "blur", 1, "ProductScanner"),
    ({"scanner": "cells"}, "finer", 1, "CellScanner"),
    ({"scanner": "products"}, "finer", 1, "ProductScanner"),
    ({"screening": "none"}, "wide", 1, "Screener"),
    ({"working_set": "in_place"}, "rows", 1, "WorkingSet"),
    ({"working_set": "copied"}, "rows", 1, "CopiedSet"),
    ({"working_set": "gram"}, "sparse", 1, "GramSet"),
    ({"first_solver": "active_set"}, "wide", 1, "ActiveSet"),
    (ITERATE | {"iterative_solver": "coordinate_descent"}, "wide", 1, "CoordinateDescent"),
    (ITERATE | {"iterative_solver": "fista"}, "wide", 1, "Fista"),
    (ITERATE | {"fast_solver": "spectral"}, "wide", 1, "Spectral"),
    (ITERATE | {"fast_solver": "simultaneous"}, "wide", 1, "Simultaneous"),
    (ITERATE | {"fast_solver": "neighbourhoods"}, "blur", 1, "Race"),
    ({"fast_solver": "none", "iterative_solver": "fista"}, "operator", 1, "Fista"),
    ({"iterative_solver": "none"}, "operator", 1, "ActiveSet"),
]
PENALTIES = {
    "lasso": {},
    "signed net": {"l1_ratio": 0.5, "positive": False},
    "intercept": {"fit_intercept": True},
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("parts", "data", "n_signals", "ran"), FORCED)
def test_a_forced_part_runs_and_reaches_the_optimum(parts, data, n_signals, ran, penalty):
    X, M = DATA[data]
    signals = Y[:, None] * np.linspace(1, 2, n_signals)
    options = {"fit_intercept": False, "tol": 1e-10} | PENALTIES[penalty]
    if ran == "Pivoting":
        options["positive"] = True  # it needs a penalty with no kink
    model = JointScreeningLasso(0.02 * np.abs(M.T @ Y).max() / len(Y), **options)
    with forcing(**parts), parts_used() as used:
        model.fit(X, signals)
    assert ran in used
    assert {role: getattr(model.route_, role).part for role in parts} == parts
    problem = model.alpha, model.l1_ratio, model.positive
    rows = zip(signals.T, np.atleast_2d(model.coef_), np.atleast_2d(model.screened_), strict=True)
    for y, coef, screened in rows:
        A, b = oracle.reduced(M, y, model.fit_intercept)
        assert oracle.gap(A, b, coef, *problem) <= 1e-10 * np.mean(b**2)
        oracle.assert_safe(screened, A, b, *problem)


@pytest.mark.parametrize(("part", "runs"), [("dual_newton", True), ("none", False)])
def test_a_ridge_is_solved_with_or_without_newtons_method(part, runs):
    model = JointScreeningLasso(0.1, l1_ratio=0, positive=False, fit_intercept=False, tol=1e-12)
    with forcing(ridge_solver=part, iterative_solver="none"), parts_used() as used:
        model.fit(WIDE, Y)
    assert ("DualNewton" in used) == runs
    assert_allclose(model.coef_, WIDE.T @ np.linalg.solve(WIDE @ WIDE.T + 4 * np.eye(40), Y))


@pytest.mark.parametrize(("part", "runs"), [("gradients_then_qr", True), ("qr", False)])
def test_either_finish_is_exact(part, runs):
    X, y = oracle.tall(0, 300, 60)
    model = JointScreeningLasso(0, fit_intercept=False, solver="coordinate_descent")
    with forcing(finish=part, gram_matrix="none"), parts_used() as used:
        model.fit(X, y)
    assert ("ConjugateGradient" in used) == runs
    assert_allclose(model.coef_, optimize.nnls(X, y)[0], atol=1e-12)


@pytest.mark.parametrize("part", [*PARTS["nnls"], "none"])
def test_each_start_of_nnls_gives_scipys_answer(part):
    with forcing(nnls=part), parts_used() as used:
        x = nnls(TALL, Y)[0]
    assert ("SmallNnls" in used, "QrActiveSet" in used) == (part != "none", part == "ready_qr")
    assert_allclose(x, optimize.nnls(TALL, Y)[0], atol=1e-12)


def test_a_part_that_cannot_work_is_not_forced_and_an_unknown_one_is_refused():
    with forcing(scanner="sketch"):
        assert JointScreeningLasso().fit(DATA["blur"][0], Y).route_.scanner.part == "products"
    with (
        pytest.raises(ValueError, match="no part 'fast' for the role 'scanner'"),
        forcing(scanner="fast"),
    ):
        pass


def test_forcing_reaches_other_threads_and_ends_with_its_block():
    coder, signals = JointScreeningCoder(WIDE.T, n_jobs=2), np.tile(Y, (600, 1))
    with forcing(signals="one_by_one"), parts_used() as used:
        assert coder.encode(signals).route.signals == ("one_by_one", "it was forced")
    assert "GramSolver" not in used
    assert coder.encode(signals).route.signals.part == "gram_active_set"


def test_a_route_names_each_part_with_a_reason():
    route = JointScreeningLasso(0.01, solver="fista", screening="dome").fit(WIDE, Y).route_
    assert route.last_solver == ("fista", "an option asks for it")
    assert route.first_solver.part == route.fallback_scanner.part == "none"
    lines = {line.split()[0]: line.split(None, 2)[1:] for line in str(route).splitlines()}
    assert lines["scanner"] == ["dome", "an option asks for it"]
    assert lines.keys() == {role for role, (part, _) in route._asdict().items() if part != "none"}
    assert set(Route._fields) == PARTS.keys() - {"nnls", "group_solver"}


def test_a_coder_reports_the_route_of_one_signal_and_of_each_batch():
    coder = JointScreeningCoder(WIDE.T, solver="active_set")
    assert not hasattr(coder, "route_")
    with forcing(gram_matrix="none"):
        coder.fit()
    with parts_used() as used:
        coder.transform([Y])
    assert ("PackedScanner" in used) == (coder.route_.scanner.part == "packed")
    assert (coder.route_.screening.part, "SafeScreener" in used) == ("none", False)
    result = pickle.loads(pickle.dumps(coder.encode([Y])))
    assert result.route.screening.part == result["route"].screening.part == "scaled_residual"
    assert all(len(array) == 1 for array in result.values())


@pytest.mark.parametrize("model", [JointScreeningLasso(0.01), JointScreeningLassoCV(alphas=3)])
def test_a_route_is_stored_as_plain_data_and_is_printed_if_verbose(model, capsys):
    model = clone(model).set_params(verbose=1).fit(WIDE, Y)
    shown = capsys.readouterr().out
    assert all(line in shown for line in str(model.route_).splitlines())
    assert b"_plan.route" not in pickle.dumps(model)
    assert str(pickle.loads(pickle.dumps(model)).route_) == str(model.route_)
