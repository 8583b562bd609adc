"""Each row of the manual's table of calls gives the same answer on both sides."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from sklearn import decomposition, linear_model

import sklearn_jointscreen

PAGE = (Path(__file__).parents[2] / "docs" / "migrating.md").read_text("utf-8")
ROWS = re.findall(r"(?m)^\| `([^`]+)` \| `([^`]+)`", PAGE)
RNG = np.random.default_rng(0)
X = RNG.standard_normal((60, 8))
TARGETS = X @ RNG.standard_normal((8, 3)) + RNG.standard_normal((60, 3))
# Older versions of scikit-learn start a grid from the largest product, whatever its sign.
TARGETS *= np.sign(max(X.T @ TARGETS[:, 0], key=abs))
DATA = {"X": X, "y": TARGETS[:, 0].copy(), "D": X.T.copy(), "Y": TARGETS.T.copy()}
NUMBERS = {"alpha": 0.1, "r": 0.3, "lam": 5.0, "a": -0.2, "b": 0.5}


def answer(call):
    names = vars(linear_model) | vars(decomposition) | vars(sklearn_jointscreen) | {"scipy": scipy}
    if call.startswith("spams"):
        names["spams"] = pytest.importorskip("spams")
    found = eval(call, names | DATA | NUMBERS)
    if "Coder" in call and hasattr(found, "transform"):
        return found.transform(DATA["Y"])
    if hasattr(found, "fit"):
        return found.fit(X, TARGETS if "MultiTask" in call else DATA["y"]).coef_
    if isinstance(found, tuple):
        return found["_path" in call]
    return found.toarray() if hasattr(found, "toarray") else found.x


def test_no_row_is_missed():
    assert len(ROWS) == len(re.findall(r"(?m)^\| `", PAGE)) > 10


@pytest.mark.parametrize(("theirs", "ours"), ROWS)
def test_both_calls_agree(theirs, ours):
    assert_allclose(answer(ours), answer(theirs), atol=5e-3)
