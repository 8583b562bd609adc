"""The states of a fit change as the manual draws them."""

import re
import warnings
from pathlib import Path

import numpy as np
import oracle
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import parts_used
from sklearn_jointscreen._core.solve.compiled import State

X, y = oracle.coherent(0, 24, 400)
t = np.linspace(0, 1, 60)
POWERS = t[:, None] ** np.arange(14)
SIGNED = {"alpha": 0, "positive": False}
#: The options and data of a fit, and the changes of state that it must make.
FITS = {
    "a plain fit": ({"alpha": 0.01}, X, y, "DONE SOLVING, SOLVING DONE"),
    "no penalty": (SIGNED, POWERS, np.sin(9 * t), "SOLVING FINISHING, FINISHING DONE"),
    "a path that keeps its factor": (
        SIGNED | {"alphas": [1e-14]},
        POWERS,
        np.sin(9 * t),
        "DONE FINISHING",
    ),
    "float32 powers": (
        SIGNED,
        POWERS.astype(np.float32),
        np.sin(40 * t),
        "FINISHING DAMPING, DAMPING DAMPING, DAMPING DONE",
    ),
    "a large float32 fit": (
        {"alpha": 1e-6},
        X.astype(np.float32),
        y,
        "SOLVING CHECKING, CHECKING DONE",
    ),
}


def changes_of_state(options, X, y):
    with parts_used() as used, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        JointScreeningLasso(fit_intercept=False, **options).fit(X, y)
    return {(State(p[0]).name, State(p[1]).name) for p in used if isinstance(p, tuple)}


def drawn():
    page = (Path(__file__).parents[3] / "docs/stopping.md").read_text("utf-8")
    rows = re.findall(r"^\| ([A-Z, ]+) \| ([A-Z]+) \|", page, re.MULTILINE)
    return {(old, new) for olds, new in rows for old in olds.split(", ")}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_changes_state_only_as_the_manual_says(name):
    *problem, expected = FITS[name]
    assert {tuple(pair.split()) for pair in expected.split(", ")} <= changes_of_state(*problem)
    assert changes_of_state(*problem) <= drawn()


def test_coefficients_that_overflow_are_damped_without_a_finish():
    with parts_used() as used, pytest.raises(ValueError, match="too large for float32"):
        JointScreeningLasso(1e-6).fit(np.eye(3, dtype=np.float32) * 1e-22, [1e20, 0, 0])
    assert (State.SOLVING, State.DAMPING) in used


def test_the_manual_has_every_state():
    assert {new for _, new in drawn()} == set(State.__members__)
