"""Every pair of the options of ContinuousLasso, on each kind of family."""

import continuum
import numpy as np
import pytest
from numpy.random import default_rng
from outsiders import ShiftedSphere
from pairs.options import covering

from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen.families import Exponential, Family, Gaussian, Lorentzian, Sinusoid

PEAK = {"center": (0, 10), "width": (0.3, 1.5)}
FAMILIES = {
    "gaussian": [Gaussian(**PEAK)],
    "lorentzian and decay": [Lorentzian(**PEAK), Exponential((0.1, 3))],
    "own and decay": [Family(continuum.sech, PEAK | {"width": 0.6}), Exponential((0.1, 3))],
    "sinusoid": [Sinusoid((0.05, 1))],
}
GOALS = {
    "alpha": {"alpha": 0.01},
    "noise": {"noise_level": 0.1},
    "refit": {"alpha": 0.01, "refit": True},
    "count": {"n_components": 2},
    "alpha and count": {"alpha": 0.01, "n_components": 2},
    "bic": {},
}
OPTIONS = {
    "families": list(FAMILIES),
    "goal": list(GOALS),
    "n": [60, 1100],  # on either side of the size from which trials read only a stretch
    "weighted": [False, True],
    "positive": [True, False],
    "fit_intercept": [True, False],
    "baseline": [None, 1, np.sqrt],
    "standardize": [True, False],
    "safe_region": ["auto", "static", ShiftedSphere()],
    "warm_start": [False, True],
}


def space_of(family):
    if isinstance(family, Sinusoid):
        return family.function, {"frequency": family.frequency, "phase": (-np.pi, np.pi)}
    return family.function, getattr(family, "ranges", None) or family.get_params()


@pytest.mark.filterwarnings("ignore:A component ends on the edge")
@pytest.mark.parametrize("case", covering(OPTIONS, lambda case: True, 0))
def test_pairs(case):
    options, rng = dict(case), default_rng(0)
    families, goal = FAMILIES[options.pop("families")], options.pop("goal")
    X = rng.uniform(0, 10, (options.pop("n"), 1))
    weights = rng.uniform(0.3, 3, len(X)) if options.pop("weighted") else None
    truth = {"center": [3, 7], "width": [0.6, 0.6]}
    if isinstance(families[0], Sinusoid):
        truth = {"frequency": [0.3, 0.7], "phase": [1, -2]}
    clean = families[0](X, **truth) @ [1, 0.7]
    y = clean + 0.02 * rng.standard_normal(len(X))
    model = ContinuousLasso(families, **GOALS[goal], **options)
    if model.warm_start:
        model.fit(X, 2 * y + 0.1 * X[:, 0] * model.fit_intercept * (model.baseline == 1), weights)
    model.fit(X, y, weights)
    reduce = continuum.reducer(model, X, weights)
    whole, loss, true_loss = (reduce(np.c_[y, y - model.predict(X), y - clean]) ** 2).mean(axis=0)
    if goal in ("alpha", "noise"):
        gap = continuum.judge(model, X, y, [space_of(f) for f in families], weights, 2000)[1]
        assert -1e-10 < gap <= model.dual_gap_ / whole + 1e-10 < 1.1e-8
        continuum.assert_no_atom_is_cleared(model)
    else:
        assert loss <= true_loss
        assert len(model.coef_) == 2 or goal in ("refit", "bic")
