"""The line shapes beyond the Gaussian, Lorentzian and Voigt, also as atoms of ContinuousLasso."""

import lines
import numpy as np
import pytest
from scipy.optimize import curve_fit, minimize

from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen.families import (
    EMG,
    DoniachSunjic,
    Family,
    Gaussian,
    Multiplet,
    PearsonVII,
    PseudoVoigt,
    Sinusoid,
    SplitPseudoVoigt,
    Voigt,
)


def doublet(line):
    return lambda x, **p: line(x, **p) + 0.6 * line(x - 7, **p)


WIDTHS = {"width": (2, 6)}
SHAPES = {
    "pseudo-voigt": (PseudoVoigt(**WIDTHS), lines.pseudo_voigt, {"fraction": 0.4}),
    "split": (SplitPseudoVoigt(**WIDTHS), lines.split, {"fraction": 0.3, "asymmetry": -0.35}),
    "emg": (EMG(**WIDTHS, tailing=(0.3, 4)), lines.emg, {"tailing": 1.5}),
    "pearson": (PearsonVII(**WIDTHS, exponent=(1, 3)), lines.pearson, {"exponent": 1.8}),
    "doniach": (DoniachSunjic(**WIDTHS, asymmetry=(-0.25, 0)), lines.doniach, {"asymmetry": -0.15}),
    "gaussians": (Multiplet(Gaussian(**WIDTHS), [0, 7], [1, 0.6]), doublet(lines.gaussian), {}),
    "voigts": (
        Multiplet(Voigt(**WIDTHS, gamma=(0.5, 2)), [0, 7], [1, 0.6]),
        doublet(lines.voigt),
        {"gamma": 1.0},
    ),
}
every_shape = pytest.mark.parametrize(("family", "formula", "own"), SHAPES.values(), ids=SHAPES)


@every_shape
def test_values(family, formula, own):
    x = np.linspace(-40, 90, 200)
    values = family(x[:, None], center=20.3, width=3.0, **own)[:, 0]
    np.testing.assert_allclose(values, formula(x, center=20.3, width=3.0, **own), atol=1e-9)


@pytest.mark.parametrize("tailing", [0.05, 1, 30, 1000])
def test_an_emg_has_its_maximum_of_one_at_its_centre(tailing):
    x = np.array([[-1e4], [-1e-3], [0], [1e-3], [1e7]])
    far_left, left, top, right, far_right = EMG()(x, center=0, width=1, tailing=tailing)[:, 0]
    assert top == pytest.approx(1, abs=1e-12) and max(left, right) < top
    assert left == pytest.approx(right, abs=1e-8) and 0 <= max(far_left, far_right) < 1e-100


@every_shape
@pytest.mark.parametrize("n", [70, 1200])  # with more samples, an atom has a window and tails
def test_components_and_errors_are_those_of_curve_fit(family, formula, own, n):
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 60, 70)) if n == 70 else np.arange(n) * 0.7 - 400
    truth = {"center": 25.0, "width": 3.0} | own

    def curve(x, constant, height, *values):
        return constant + height * formula(x, **dict(zip(truth, values, strict=True)))

    y = curve(x, 1, 2, *truth.values()) + rng.normal(0, 0.02, n)
    best, covariance = curve_fit(curve, x, y, [1, 2, *truth.values()], xtol=1e-13, ftol=1e-13)
    narrowed = Family.__sklearn_clone__(family)
    narrowed._line().center = (15, 35)
    model = ContinuousLasso(narrowed, n_components=1).fit(x[:, None], y)
    errors = np.sqrt(np.diag(covariance))[1:]
    found = np.concatenate([model.coef_, *(model.atoms_[key] for key in truth)])
    np.testing.assert_array_less(np.abs(found - best[1:]), 0.01 * errors)
    ours = np.concatenate([model.stderr_[key] for key in ("coef", *truth)])
    np.testing.assert_allclose(ours, errors, rtol=0.02)


@every_shape
def test_the_gap_of_the_lasso_holds_against_a_search_of_the_ranges(family, formula, own):
    rng = np.random.default_rng(1)
    x = np.sort(rng.uniform(0, 40, 40))
    y = formula(x, center=15.0, width=3.0, **own) + rng.normal(0, 0.03, len(x))
    model = ContinuousLasso(family, alpha=0.02, tol=1e-6).fit(x[:, None], y)
    residual, ranges = y - model.predict(x[:, None]), family._ranges(x[:, None])
    low, high = np.array([ends[:2] for ends in ranges.values()]).T

    def scores(points):
        atoms = family(x[:, None], **dict(zip(ranges, np.atleast_2d(points).T, strict=True)))
        return residual @ atoms / atoms.std(axis=0) / len(x)

    points = rng.uniform(low, high, (4000, len(low)))
    starts, bounds = points[np.argsort(-scores(points))[:4]], np.column_stack([low, high])
    top = max(-minimize(lambda p: -100 * scores(p)[0], s, bounds=bounds).fun / 100 for s in starts)
    dual = residual * min(1, 0.02 / top)
    penalty = 0.02 * model.predict_components(x[:, None]).std(axis=0).sum()
    gap = (residual @ residual + dual @ dual - 2 * dual @ y) / 2 / len(x) + penalty
    assert top == pytest.approx(0.02, rel=1e-3)
    assert gap - 1e-12 <= model.dual_gap_ <= 1e-6 * y.var()


def test_a_multiplet_of_a_family_of_ones_own():
    def bump(X, place):
        return 1 / np.cosh((X - place) / 2)

    x = np.arange(60.0)[:, None]
    family = Multiplet(Family(bump, {"place": (0, 60)}), [0, -9], [2, 1])
    model = ContinuousLasso(family, n_components=1).fit(
        x, (2 * bump(x, 33.3) + bump(x, 24.3))[:, 0]
    )
    np.testing.assert_allclose([model.atoms_["place"][0], model.coef_[0]], [33.3, 1], rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (PseudoVoigt(fraction=(0, 2)), "'fraction' .* beyond 0 to 1"),
        (SplitPseudoVoigt(asymmetry=(-1, 1)), "'asymmetry' .* beyond -0.99 to 0.99"),
        (EMG(tailing=0), "'tailing' .* beyond 0.05 to 1000"),
        (Multiplet(Gaussian(width=0), [0], [1]), "'width' .* above 0"),
        (Multiplet(Gaussian(), [0, 1], [1]), "one offset and one ratio"),
        (Multiplet(Gaussian(), [0, np.nan], [1, 1]), "must be finite"),
        (Multiplet(Gaussian(), [0, 1], [1, -1]), "ratios above 0"),
        (Multiplet("gaussian", [0], [1]), "must be a Family of peaks"),
        (Multiplet(Sinusoid(), [0], [1]), "must be a Family of peaks"),
    ],
)
def test_a_bad_family_is_named(family, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ContinuousLasso(family).fit(np.arange(30.0)[:, None], np.arange(30.0))
