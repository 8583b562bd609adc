"""What the Poisson loss refuses, and how it says so."""

import dask.array as da
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    PeakFitter,
    joint_lasso_path,
)
from sklearn_jointscreen.operators import Convolution

X = np.random.default_rng(0).random((12, 5))
Y = np.arange(1.0, 13)


def lasso(X, y, data={}, **options):  # noqa: B006
    return JointScreeningLasso(**{"loss": "poisson", "fit_intercept": False} | options).fit(
        X, y, **data
    )


def cv(X, y, data={}, **options):  # noqa: B006
    options = {"loss": "poisson", "fit_intercept": False, "alphas": 2} | options
    return JointScreeningLassoCV(**options).fit(X, y, **data)


def path(X, y, data={}, **options):  # noqa: B006
    return joint_lasso_path(X, y, alphas=2, **{"loss": "poisson"} | options | data)


def coder(X, y, data={}, **options):  # noqa: B006
    options = {name.replace("positive", "positive_code"): own for name, own in options.items()}
    return JointScreeningCoder(X.T, **{"loss": "poisson"} | options).encode([y], **data)


every_entry = pytest.mark.parametrize("entry", [lasso, cv, path, coder])


@every_entry
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_negative_data_is_named(entry, layout):
    with pytest.raises(ValueError, match=r"needs counts, but . has -2 at entry 7"):
        entry(layout(X), np.where(Y == 8, -2, Y))
    with pytest.raises(ValueError, match=r"atom 3 of \w+ has -1 at entry 4"):
        entry(layout(np.where(np.outer(Y == 5, np.arange(5) == 3), -1, X)), Y)
    entry(layout(X), np.where(Y == 8, -2, Y), {"sample_weight": Y != 8})


@every_entry
@pytest.mark.parametrize("p", [5, 300])
def test_a_count_that_nothing_explains_is_named(entry, p):
    A = np.resize(X.T, (p, 12)).T * (Y != 10)[:, None]
    with pytest.raises(ValueError, match=r"Entry \d.* has a count, but every atom"):
        entry(A, Y)
    entry(A, Y, {"background": 0.1})
    entry(A, Y * (Y != 10))


def test_the_signal_with_such_a_count_is_named_in_a_large_batch():
    signals, barred = np.ones((5000, 3)), np.zeros((5000, 3), bool)
    barred[4321, 2] = True
    with pytest.raises(ValueError, match="Entry 2 of signal 4321 has a count"):
        JointScreeningCoder(np.eye(3), loss="poisson", n_jobs=2).encode(signals, exclude=barred)


@every_entry
@pytest.mark.parametrize(
    "option",
    [
        {"positive": False},
        {"lower_bounds": 0.1},
        {"upper_bounds": np.ones(5)},
        {"sum_to": 1},
        {"safe_region": "gap"},
        {"solver": "fista"},
        {"working_set": False},
    ],
)
def test_an_option_that_does_not_work_is_refused_by_name(entry, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}.* does not work with loss"):
        entry(X, Y, **option)


def test_so_are_those_that_only_some_entry_points_have():
    for name, call in [
        ("noise_level", lambda: lasso(X, Y, noise_level=1)),
        ("noise_level", lambda: coder(X, Y, {"noise_level": 1})),
        ("precompute", lambda: cv(X, Y, precompute=True)),
        ("precompute", lambda: lasso(X, Y, precompute=X.T @ X)),
        ("fit_intercept", lambda: path(X, Y, fit_intercept=True)),
    ]:
        with pytest.raises(ValueError, match=f"{name}.* does not work with loss='poisson'"):
            call()


@every_entry
@pytest.mark.parametrize(
    ("background", "message"),
    [(-1, "not be negative"), (Y * np.nan, "NaN"), (np.ones(5), "shape")],
)
def test_a_bad_background_is_refused(entry, background, message):
    with pytest.raises(ValueError, match=f"background.*{message}"):
        entry(X, Y, {"background": background})


@every_entry
def test_the_loss_is_checked_and_least_squares_takes_no_background(entry):
    with pytest.raises(ValueError, match=r"background does not work .* needs loss='poisson'"):
        entry(X, Y, {"background": 1}, loss="squared_error")
    with pytest.raises(ValueError, match="loss must be"):
        entry(X, Y, loss="kl")


def test_atoms_whose_signs_are_unknown_or_negative_are_refused():
    for A in (aslinearoperator(X), da.from_array(X)):
        with pytest.raises(ValueError, match="needs the entries of X"):
            lasso(A, Y)
    with pytest.raises(ValueError, match="kernel"):
        lasso(Convolution([1, 2, -0.1], 12), Y)


def test_limits_that_leave_a_count_unexplained():
    with pytest.raises(ValueError, match="max_nonzero=3 is too few"):
        lasso(np.eye(12), Y, max_nonzero=3)
    with pytest.raises(ValueError, match="its fold predicts none"):
        cv(np.eye(12), Y)


def test_a_fitted_coder_checks_its_atoms_when_the_loss_changes():
    fitted = JointScreeningCoder(X.T - 0.5).fit().set_params(loss="poisson")
    with pytest.raises(ValueError, match="nonnegative atoms"):
        fitted.transform([Y])


def test_peak_fitter_refuses_negative_counts():
    with pytest.raises(ValueError, match="has -1 at entry 0"):
        PeakFitter(loss="poisson").fit(Y, Y - 2)
