"""The closed forms and the safe regions, against brute force."""

import numpy as np
import oracle
import pytest
from scipy.optimize import minimize

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.search.compiled import dome_bound, sphere_bound
from sklearn_jointscreen.datasets import make_clustered_dictionary
from sklearn_jointscreen.fitters import smallest_dome
from sklearn_jointscreen.safe_regions import DualState, GapSphere, RyuSphere, StaticSphere


def unit(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def maximum(v, start, *constraints):
    rules = [{"type": "ineq", "fun": rule} for rule in constraints]
    return -minimize(lambda a: -a @ v, start, constraints=rules, tol=1e-12).fun


@pytest.mark.parametrize("seed", range(20))
def test_closed_forms_are_the_maxima(seed):
    rng = np.random.default_rng(seed)
    t, v = unit(rng.standard_normal((2, 4)))
    cosine, depth = rng.uniform(-0.9, 0.99), rng.uniform(0, 1)
    over_dome = maximum(v, t, lambda a: 1 - a @ a, lambda a: a @ t - cosine)
    assert dome_bound(cosine, t @ v) == pytest.approx(over_dome, abs=1e-6)
    rim = cosine * t + np.sqrt(1 - cosine**2) * unit(v - (t @ v) * t)
    squared_radius = ((rim - depth * t) ** 2).sum()
    over_sphere = maximum(v, t, lambda a: squared_radius - ((a - depth * t) ** 2).sum())
    assert sphere_bound(cosine, t @ v, depth) == pytest.approx(over_sphere, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_smallest_dome_is_smallest_and_lies_in_the_smallest_sphere(seed):
    rng = np.random.default_rng(seed)
    atoms = unit(rng.standard_normal((12, 3)) + np.array([4, 0, 0]))
    t, depth = smallest_dome(atoms)
    points = unit(rng.standard_normal((100_000, 3)))
    assert (atoms @ t).min() == pytest.approx(depth)
    assert depth - 0.02 < (points @ atoms.T).min(axis=1).max() <= depth + 1e-12
    enclosing = minimize(
        lambda z: z[3],
        [1, 0, 0, 4],
        constraints={"type": "ineq", "fun": lambda z: z[3] - ((atoms - z[:3]) ** 2).sum(axis=1)},
        tol=1e-12,
    ).x
    np.testing.assert_allclose(enclosing, [*depth * t, 1 - depth**2], atol=1e-5)
    points *= rng.uniform(0.5, 1, (len(points), 1))
    in_dome = points[points @ t >= depth]
    assert len(in_dome) > 10
    assert (((in_dome - enclosing[:3]) ** 2).sum(axis=1) <= enclosing[3] + 1e-5).all()


def test_no_dome_for_atoms_round_the_origin():
    assert smallest_dome([[1, 0], [-1, 1], [-1, -1]])[1] == 0


@pytest.mark.parametrize("seed", range(20))
def test_safe_regions_hold_the_optimum_and_ryu_lies_in_gap(seed):
    X, y = oracle.coherent(seed)
    rng = np.random.default_rng(seed)
    ratio = rng.uniform(0.05, 0.9)
    alpha = ratio * oracle.alpha_max(X, y)
    best = oracle.exact(X, y, alpha)
    for error in (1e-4, 1e-2, 1):
        w = np.maximum(best + error * rng.standard_normal(90) * (best > 0), 0)
        r = y - X @ w
        u = r / max(1, (X.T @ r).max() / (24 * alpha))
        state = DualState(y, r, u, 24 * oracle.gap(X, y, w, alpha), ratio)
        balls = [region().ball(state) for region in (StaticSphere, GapSphere, RyuSphere)]
        for centre, radius in balls:
            assert np.linalg.norm(y - X @ best - centre) <= radius + 1e-9
        (outer, outer_radius), (inner, inner_radius) = balls[1:]
        assert np.linalg.norm(outer - inner) + inner_radius <= outer_radius + 1e-12


class Recording(GapSphere):
    def __init__(self):
        self.balls = []

    def ball(self, state):
        self.balls.append(super().ball(state))
        return self.balls[-1]


@pytest.mark.parametrize("screening", ["dome", "sphere"])
def test_joint_tests_are_the_papers_and_find_a_subset_of_the_standard_test(screening):
    data = make_clustered_dictionary(40, 20, 10, n_nonzero=3, random_state=0)
    X, seeds, region = data.X, data.seeds, Recording()
    lam = 0.5 * (X.T @ data.y).max()
    model = JointScreeningLasso(
        lam / 40,
        fit_intercept=False,
        solver="fista",
        working_set=False,
        screening=screening,
        safe_region=region,
        test_vectors=seeds,
    ).fit(X, data.y)
    joint, standard = np.zeros((2, 200), bool)
    counts = []
    for c, radius in region.balls:
        tau, aligned, length = lam - radius, (seeds @ c)[:, None], np.linalg.norm(c)
        if screening == "sphere":
            passed = np.linalg.norm(seeds[:, :, None] - X, axis=1) < (tau - aligned) / length
        else:
            root = np.sqrt(np.maximum((length**2 - aligned**2) * (length**2 - tau**2), 0))
            passed = (aligned < tau) & (seeds @ X > (tau * aligned + root) / length**2)
        joint |= passed.any(axis=0)
        standard |= X.T @ c < tau
        assert not (joint & ~standard).any()
        counts.append((joint.sum(), standard.sum()))
    history = model.screening_history_
    ours = np.column_stack([history["n_screened_joint"], history["n_screened"]])
    np.testing.assert_array_equal(ours, counts)
    assert joint.sum() > 50
