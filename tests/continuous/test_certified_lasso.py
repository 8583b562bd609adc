"""ContinuousLasso at a penalty: its gap against the whole continuum, and its joint test."""

import continuum
import numpy as np
import pytest
from continuum import bump, ringing, sech, stretched
from numpy.random import default_rng
from numpy.testing import assert_allclose
from outsiders import ShiftedSphere
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import ContinuousLasso, JointScreeningLasso
from sklearn_jointscreen.families import Exponential, Family, Sinusoid
from sklearn_jointscreen.safe_regions import GapSphere

pytestmark = pytest.mark.filterwarnings("error")

X = np.linspace(0, 10, 80)[:, None]
PEAKS = sech, {"center": (0, 10), "width": (0.2, 1.5)}
Y = sech(X, np.array([2.2, 5.0, 7.7]), np.array([0.3, 0.9, 0.5])) @ [1, 0.6, 0.8]
Y += 0.02 * default_rng(0).standard_normal(80)


def check(X, y, spaces, alpha, sample_weight=None, families=None, **options):
    """Fit, and check the gap and the cleared cells by the referee's own search."""
    families = families or [Family(*space) for space in spaces]
    model = ContinuousLasso(families, alpha, **options).fit(X, y, sample_weight)
    _, gap, _ = continuum.judge(model, X, y, spaces, sample_weight)
    whole = (continuum.reducer(model, X, sample_weight)(y[:, None]) ** 2).mean()
    assert -1e-10 < gap <= model.dual_gap_ / whole + 1e-10
    assert model.dual_gap_ <= model.tol * whole * (1 + 1e-9)
    assert model.coef_.min(initial=1) > 0 or not model.positive
    continuum.assert_no_atom_is_cleared(model)
    return model


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.long
def test_random_problems_and_options(seed):
    rng = default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    x = pick(np.linspace(0, 10, 60), np.sort(rng.uniform(0, 10, 90)))[:, None]
    decay = stretched, {"rate": (0.05, 3, "log"), "power": pick(1.0, (0.7, 2))}
    spaces = pick([PEAKS], [decay], [PEAKS, decay], [(bump, {"center": (0, 10), "width": 0.5})])
    y = sech(x, rng.uniform(0, 10, 3), rng.uniform(0.2, 1.5, 3)) @ rng.uniform(-0.5, 1, 3)
    y += np.exp(-x[:, 0] * rng.random()) + 0.03 * rng.standard_normal(len(x))
    check(
        x,
        y,
        spaces,
        10 ** rng.uniform(-3, -1.3),
        pick(None, rng.uniform(0.2, 3, len(x)), rng.integers(0, 3, len(x)) * 1.0),
        positive=pick(True, False),
        fit_intercept=pick(True, False),
        baseline=pick(None, None, 1, np.sqrt),
        standardize=pick(True, True, False),
        safe_region=pick("auto", "gap", "static", ShiftedSphere()),
    )


def test_the_gap_is_true_before_convergence_and_clearing_is_safe():
    best = check(X, Y, [PEAKS], 0.005)
    with pytest.warns(ConvergenceWarning, match="rounds ran out"):
        early = ContinuousLasso(Family(*PEAKS), 0.005, max_iter=1).fit(X, Y)
    assert 1e-6 < continuum.judge(early, X, Y, [PEAKS])[1] <= early.dual_gap_ / Y.var()
    for tol in (1e-2, 1e-4, 1e-5):
        loose = ContinuousLasso(Family(*PEAKS), 0.005, tol=tol).fit(X, Y)
        continuum.assert_no_atom_is_cleared(loose, best.atoms_)
    assert loose.n_screened_ > 0


def test_the_check_catches_a_ball_that_is_too_small():
    class TooSmall(GapSphere):
        def ball(self, state):
            return state.dual_point, 0.0

    best = check(X, Y, [PEAKS], 0.005)
    wrong = ContinuousLasso(Family(*PEAKS), 0.005, safe_region=TooSmall(), max_iter=5)
    with pytest.warns(ConvergenceWarning):  # the last gap takes in the cleared cells
        wrong.fit(X, Y)
    with pytest.raises(AssertionError, match="a cleared cell holds"):
        continuum.assert_no_atom_is_cleared(wrong, best.atoms_)


def test_it_is_below_any_grid_and_its_statistics_agree():
    model = check(X, Y, [PEAKS], 0.005, fit_intercept=False)
    centres, widths = np.meshgrid(np.linspace(0, 10, 300), np.linspace(0.2, 1.5, 60))
    A = sech(X, centres.ravel(), widths.ravel())
    A /= np.sqrt((A**2).mean(axis=0))
    w = JointScreeningLasso(0.005, fit_intercept=False, tol=1e-12).fit(A, Y).coef_
    on_grid = ((Y - A @ w) ** 2).mean() / 2 + 0.005 * w.sum()
    assert 0.99 * on_grid < continuum.judge(model, X, Y, [PEAKS])[0] < on_grid
    history = model.screening_history_
    assert model.n_screened_ == history["n_screened"][-1] > model.n_cells_ / 2
    assert (model.n_cells_, model.dual_gap_) == (history["n_cells"][-1], history["dual_gap"][-1])
    assert (model.n_iter_, len(model.coef_)) == (history["iteration"][-1], history["n_nonzero"][-1])
    assert 0 < model.approximation_error_ < 1e-7
    areas = np.diff(model.cells_["center"]) * np.diff(model.cells_["width"])
    assert areas.sum() == pytest.approx(10 * 1.3)


def test_a_narrow_feature_in_a_wide_range():
    def resonant(X, tuning):
        strength = np.exp(-(((tuning - 617.3) / 0.15) ** 2))
        return np.exp(-X * tuning / 1000) + 3 * strength * np.sin(3 * X)

    y = resonant(X, np.array([617.4]))[:, 0]
    model = check(X, y, [(resonant, {"tuning": (0, 1000)})], 0.01)
    assert np.abs(model.atoms_["tuning"][model.coef_.argmax()] - 617.3) < 0.15


def test_samples_in_a_small_part_of_the_range():
    y = bump(X, 4.2, 0.5)[:, 0]
    model = check(X, y, [(bump, {"center": (-3000, 2000), "width": 0.5})], 0.01)
    assert_allclose(model.atoms_["center"], [4.2], atol=1e-4)


def test_a_solution_on_the_edge_of_a_range():
    def guarded(X, center, width):
        assert center.min(initial=3) >= 3
        assert width.max(initial=0) <= 0.4
        return sech(X, center, width)

    y = sech(X, 2.9, 0.45)[:, 0]
    model = check(X, y, [(guarded, {"center": (3, 10), "width": (0.2, 0.4, "log")})], 0.02)
    assert (model.atoms_["center"][0], model.atoms_["width"][0]) == (3, pytest.approx(0.4))


def test_two_peaks_closer_than_their_width():
    y = bump(X, np.array([4.8, 5.3]), 1.0) @ [1, 0.7]
    model = check(X, y, [(bump, {"center": (0, 10), "width": 1.0})], 1e-5, fit_intercept=False)
    assert_allclose(model.atoms_["center"], [4.8, 5.3], atol=0.01)


@pytest.mark.parametrize("standardize", [True, False])
def test_uneven_samples_with_a_hole(standardize):
    x = np.sort(default_rng(1).uniform(0, 10, 120))
    x = x[(x < 3) | (x > 7)][:, None]
    y = bump(x, np.array([1.5, 3.4, 8.2]), np.array([0.3, 0.8, 0.4])) @ [1, 2, 1]
    y += 0.01 * default_rng(2).standard_normal(len(x))
    space = bump, {"center": (0, 10), "width": (0.08, 1)}  # some atoms underflow in the hole
    model = check(x, y, [space], 0.003, standardize=standardize)
    assert model.score(x, y) > 0.99


@pytest.mark.parametrize("width", [0.9, (0.6, 1.2)])
def test_atoms_of_bounded_support_that_leave_the_samples(width):
    def hump(X, center, width):
        return np.maximum(1 - ((X - center) / width) ** 2, 0) ** 6

    x = np.r_[0:3:0.25, 7:10:0.25][:, None]
    y = hump(x, 1.4, 0.9)[:, 0] + 0.5 * (x[:, 0] == 7)
    model = check(x, y, [(hump, {"center": (0, 10), "width": width})], 0.01)
    assert model.score(x, y) > 0.99


def test_x_far_from_zero():
    space = sech, {"center": (2.45e6, 2.45e6 + 10), "width": (0.2, 1.5)}
    far = check(X + 2.45e6, Y, [space], 0.005, baseline=2)
    near = check(X, Y, [PEAKS], 0.005, baseline=2)
    assert_allclose(far.predict(X + 2.45e6), near.predict(X), atol=1e-4)


@pytest.mark.parametrize("origin", [0, 2.45e6])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("frequency", [(0.05, 1.2), 0.31])
def test_sinusoids_take_any_phase(origin, standardize, frequency):
    def wave(X, frequency, phase):  # with the phase at the origin, where a grid can find it
        return np.sin(2 * np.pi * frequency * (X - origin) + phase)

    x = np.sort(default_rng(3).uniform(0, 10, 70))[:, None] + origin
    y = wave(x, np.array([0.31, 0.9]), np.array([1.0, -2.5])) @ [1, 0.5]
    y += 0.05 * default_rng(4).standard_normal(70)
    weights = default_rng(5).uniform(0.5, 2, 70)
    model = ContinuousLasso(Sinusoid(frequency), 0.01, standardize=standardize).fit(x, y, weights)
    predictions = model.predict(x)
    continuum.assert_no_atom_is_cleared(model)
    turned = model.atoms_["phase"] + 2 * np.pi * (model.atoms_["frequency"] * origin % 1)
    model.predict, model.atoms_["phase"] = lambda X: predictions, turned % (2 * np.pi)
    space = wave, {"frequency": frequency, "phase": (0, 2 * np.pi)}
    assert abs(continuum.judge(model, x, y, [space], weights)[1]) < 1e-8


def test_sinusoids_up_to_the_frequencies_that_the_samples_cannot_show():
    x = np.arange(32.0)[:, None]
    y = np.sin(0.9 * x[:, 0] + 1) + 0.5 * (-1) ** x[:, 0]
    model = ContinuousLasso(Sinusoid((0, 0.5)), 0.01, tol=1e-6).fit(x, y)
    assert model.score(x, y) > 0.999
    assert np.abs(model.atoms_["frequency"] - 0.9 / 2 / np.pi).min() < 1e-3


def test_three_and_four_parameters():
    ranges = {"frequency": (1, 2.5), "damping": (0.1, 0.6), "phase": (-1, 1)}
    y = ringing(X, 1.7, 0.3, 0.4)[:, 0] + 0.02 * default_rng(0).standard_normal(80)
    check(X, y, [(ringing, ranges)], 0.01)

    def chirp(X, drift, **others):
        return ringing(X, **others | {"frequency": others["frequency"] + drift * X})

    check(X, y, [(chirp, ranges | {"frequency": (1.5, 2), "drift": (0, 0.02)})], 0.01)


def test_a_kink_and_a_family_of_one_atom():
    def hinge(X, knee):
        return np.maximum(X - knee, 0)

    def ripple(X, frequency):
        return np.sin(frequency * X)

    x = X[::4]
    y = hinge(x, 3.3)[:, 0] + np.sin(2 * x[:, 0])
    model = check(x, y, [(hinge, {"knee": (1, 8)}), (ripple, {"frequency": 2})], 0.01)
    assert model.atoms_["family"][-1] == 1
    assert np.isnan(model.atoms_["knee"][-1])


def test_atoms_that_fall_into_the_intercept():
    def decay(X, rate):
        return np.exp(-rate * X)

    y = np.exp(-0.7 * X[:, 0]) - 0.02 * X[:, 0]
    model = ContinuousLasso(Exponential((0, 3)), 0.001).fit(X, y)
    assert (
        continuum.judge(model, X, y, [(decay, {"rate": (model.atoms_["rate"].min(), 3)})])[1] < 1e-7
    )
    assert model.score(X, y) > 0.9999


def test_no_penalty_is_certified_on_a_nonnegative_kernel():
    y = np.exp(-X * [0.3, 2]) @ [1, 2] + 0.01 * default_rng(0).standard_normal(80)
    model = ContinuousLasso(Exponential((0.05, 5, "log")), 0, fit_intercept=False).fit(X, y)
    on_grid = nnls(np.exp(-X * np.geomspace(0.05, 5, 3000)), y, maxiter=10**5)[1] ** 2 / 160
    ours = ((y - model.predict(X)) ** 2).mean() / 2
    assert ours - model.dual_gap_ <= on_grid <= ours * (1 + 1e-4)
    assert model.dual_gap_ <= 1e-8 * (y**2).mean()
    with pytest.warns(ConvergenceWarning, match="alpha=0 cannot be certified"):
        model.set_params(positive=False, max_iter=3).fit(X, y)


@pytest.mark.parametrize("level", [0.2, 0.05, 0.019])
def test_a_noise_level_chooses_the_largest_alpha(level):
    model = ContinuousLasso(Family(*PEAKS), noise_level=level).fit(X, Y)
    assert level * (1 - 1e-5) < np.sqrt(((Y - model.predict(X)) ** 2).mean()) <= level
    assert continuum.judge(model, X, Y, [PEAKS])[1] <= 1e-8


def test_noise_levels_at_either_end():
    model = ContinuousLasso(Family(*PEAKS), noise_level=10).fit(X, Y)
    assert len(model.coef_) == 0
    assert continuum.judge(model, X, Y, [PEAKS])[2] == pytest.approx(1, abs=1e-6)
    with pytest.warns(ConvergenceWarning, match="noise_level is out of reach"):
        model.set_params(noise_level=1e-3).fit(X, Y)
    assert model.score(X, Y) > 0.99


@pytest.mark.parametrize("scale", [1e-170, 1e120])
def test_signals_and_atoms_of_any_size(scale):
    expected = ContinuousLasso(Family(*PEAKS), 0.005).fit(X, Y).predict(X)
    model = ContinuousLasso(Family(*PEAKS), 0.005 * scale).fit(X, Y * scale)
    assert_allclose(model.predict(X) / scale, expected, atol=1e-4)
    tiny = Family(lambda X, **p: np.sqrt(scale) * sech(X, **p), PEAKS[1])
    assert_allclose(ContinuousLasso(tiny, 0.005).fit(X, Y).predict(X), expected, atol=1e-4)


def test_a_function_in_float32_is_certified_only_as_far_as_it_can_be():
    rough = Family(lambda X, **p: sech(X, **p).astype(np.float32), PEAKS[1])
    with pytest.warns(ConvergenceWarning, match="own rounding"):
        model = ContinuousLasso(rough, 0.005, tol=1e-12).fit(X, Y)
    assert model.approximation_error_ > 1e-8
    assert continuum.judge(model, X, Y, [PEAKS])[1] <= model.dual_gap_ / Y.var() < 1e-4
