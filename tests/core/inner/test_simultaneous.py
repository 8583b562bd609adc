"""Simultaneous steps on long, nearly orthogonal atoms."""

import numpy as np
import oracle
import pytest
import qp
from oracle import DTYPES, LAYOUTS
from safety import check

from sklearn_jointscreen import (
    JointScreeningLasso,
)


@pytest.mark.parametrize("seed", range(32))
def test_simultaneous_steps_reach_the_optimum_or_hand_over(seed):
    rng = np.random.default_rng(seed)
    X, y = oracle.tall(seed, 3501, 103)
    if seed % 4 == 3:  # the first rows mislead
        X[250:] += rng.standard_normal((3251, 1))
    model = check(
        LAYOUTS[seed // 16](X.astype(DTYPES[seed // 8 % 2])),
        y,
        rng.choice([0.5, 0.01, 1e-4]) * oracle.alpha_max(X, y),
        fit_intercept=bool(rng.integers(2)),
        positive=bool(rng.integers(2)),
        l1_ratio=rng.choice([1, 0.5]),
        tol=rng.choice([1e-4, 1e-10, 0]),
    )
    assert model.route_.fast_solver.part == "simultaneous"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("options", [{"total": (3, 3)}, {"upper": 0.5, "lower": -0.2}])
def test_tall_orthogonal_atoms_keep_their_constraints(layout, options):
    X, y = oracle.tall(0, 3501, 103)
    problem = qp.Problem(layout(X), y, 30.0, **options)
    model = JointScreeningLasso(30 / 3501, fit_intercept=False, tol=1e-8, **problem.options())
    model.fit(problem.X, y)
    problem.check(model.coef_, 3501 * model.dual_gap_, model.screened_)
