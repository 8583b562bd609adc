"""The bounds of the built-in families, against a referee that evaluates their functions itself."""

import continuum
import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose

from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen._continuous.compiled import LocalFit
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.fourier import FourierSums
from sklearn_jointscreen._continuous.mixture import COEF, ContinuousProblem, atom_rows
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.zoom_scan import BOUND, NORM
from sklearn_jointscreen.families import (
    Exponential,
    Gaussian,
    Gaussian2D,
    Lorentzian,
    PseudoVoigt,
    Sinusoid,
    SplitPseudoVoigt,
    Voigt,
)

pytestmark = pytest.mark.filterwarnings("error")

FAMILIES = {
    "gaussian": Gaussian((0, 10), (0.08, 6)),
    "one width": Gaussian((-1, 11), 0.1),
    "lorentzian": Lorentzian((0, 10), (0.08, 6)),
    "voigt": Voigt((0, 10), (0.4, 1), (0.05, 0.8)),
    "pseudo-Voigt": PseudoVoigt((0, 10), (0.15, 3), (0, 1)),
    "split": SplitPseudoVoigt((0, 10), (0.4, 1.5), (0, 1), (-0.8, 0.8)),
    "split Gaussian": SplitPseudoVoigt((0, 10), (0.15, 1), 0.0, (-0.8, 0.8)),
    "split Lorentzian": SplitPseudoVoigt((0, 10), (0.15, 1), 1.0, (-0.8, 0.8)),
    "decay": Exponential((0.02, 20)),
    "growth": Exponential((-2, -0.05)),
    "sinusoid": Sinusoid((0.02, 8)),
    "spot": Gaussian2D((0, 10), (0, 10), (0.7, 4)),
}


def places(rng, name, n):
    """Return even, uneven or clustered samples, or some with a hole."""
    x = [
        np.linspace(0, 10, n),
        rng.uniform(0, 10, n),
        (rng.uniform(0, 9.5, 20)[:, None] + rng.uniform(0, 0.5, (20, n // 20))).ravel(),
        np.r_[rng.uniform(0, 4, n // 2), rng.uniform(5.2, 10, n // 2)],
    ][rng.integers(4)]
    if name != "spot":
        return x[:, None]
    return np.column_stack([x.round(1), rng.uniform(0, 10, n).round(rng.choice([0, 5]))])


def set_up(name, seed, n):
    rng = default_rng(seed)
    X, weights = places(rng, name, n), rng.uniform(0.2, 3, n) if seed % 2 else None
    samples = Samples(X, weights, bool(seed % 3), 1 if seed % 5 == 1 else None)
    dictionary = ContinuousDictionary([FAMILIES[name]], samples, seed % 4 != 3, [])
    v = samples.reduce(rng.standard_normal(n))
    return rng, ContinuousProblem(dictionary, v, signed=seed % 3 == 2)


def exact_atoms(problem, points, **extra):
    samples, ranges = problem.dictionary.samples, problem.spaces[0].ranges
    padded = np.column_stack([points, np.zeros(len(points))])
    rows = ranges.family(samples.X, **ranges.parameters(padded) | extra).T
    return samples.project(samples.weigh(rows))


def exact_scores(problem, points):
    v, standardize = problem.y, problem.dictionary.standardize
    if problem.spaces[0].has_phase:
        pair = [exact_atoms(problem, points, phase=phase) for phase in (0, np.pi / 2)]
        pairs = np.stack(pair, axis=2)
        return np.linalg.norm(v @ (np.linalg.qr(pairs)[0] if standardize else pairs), axis=1)
    atoms = exact_atoms(problem, points)
    scores = atoms @ v / (np.linalg.norm(atoms, axis=1) if standardize else 1)
    return np.abs(scores) if problem.signed else scores


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", FAMILIES)
def test_no_atom_scores_above_the_bound_of_its_cell(name, seed):
    rng, problem = set_up(name, seed, 1200 if seed == 4 else 120)
    scan = problem.scans[0]
    low, high = scan.corners()
    count = 6000 // len(low) + 8
    shares = rng.random((len(low), count, low.shape[1]))
    points = (low[:, None] + shares * (high - low)[:, None]).reshape(-1, low.shape[1])
    best = exact_scores(problem, points).reshape(len(low), count).max(axis=1)
    # Under a high floor the bounds are those of the first series, and under a low one they zoom.
    for floor in (1e6, best.max(), np.median(best)):
        scan.cells[:, BOUND] = np.inf
        found = scan.search(problem.y, floor, 1e-9, cleared=False)
        assert (best <= scan.cells[:, BOUND] + 1e-12).all()
        assert found.top == scan.cells[:, BOUND].max()
    assert (found.scores <= exact_scores(problem, found.points[:, : low.shape[1]]) + 1e-12).all()
    assert found.top - floor <= 4 * (found.scores.max() - floor) + 1e-8
    if not problem.dictionary.standardize:
        norms = np.linalg.norm(exact_atoms(problem, points), axis=1).reshape(len(low), count)
        assert (norms.max(axis=1) <= scan.cells[:, NORM]).all()


@pytest.mark.parametrize("n", [100, 3000])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_residual_is_that_of_the_families_own_functions(name, n):
    rng, problem = set_up(name, 1, n)
    ranges = problem.spaces[0].ranges
    rows = atom_rows(0, rng.uniform(ranges.low, ranges.high, (30, len(ranges.low))))
    rows[:, COEF] = rng.uniform(0.1, 1, 30)
    fit = problem.new_fit(LocalFit, True)
    fit.start(rows, 0)
    coef = rows[:, COEF] * np.exp(problem.log_factors(rows, True))
    expected = problem.y - coef @ exact_atoms(problem, rows[:, 1 : 1 + len(ranges.low)])
    assert_allclose(fit.residual, expected, rtol=0, atol=2e-12)


@pytest.mark.parametrize("count", [1, 7, 500])
def test_fourier_sums_are_within_their_error(count):
    rng = default_rng(count)
    x, v, firsts = rng.uniform(-0.5, 0.5, 300), rng.standard_normal(300), rng.uniform(0, 50, 3)
    sums = FourierSums(x, firsts, 2.7, count)
    frequencies = firsts + 2.7 * np.arange(count)[:, None]
    for own in (v, np.eye(300)[0]):
        exact = np.exp(2j * np.pi * frequencies[..., None] * x) @ own
        assert np.abs(sums(own) - exact).max() <= sums.error * np.abs(own).sum()
    assert sums.error < 1e-8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "sinusoid"])
@pytest.mark.long
def test_the_gap_is_true_against_the_whole_ranges(name, seed):
    rng, family = default_rng(seed), FAMILIES[name]
    n = 1100 if seed == 3 and name != "voigt" else 100
    X, weights = places(rng, name, n), rng.uniform(0.2, 3, n) if seed % 2 else None
    ranges = family.get_params()
    truth = {key: rng.uniform(*np.resize(ends, 2), 3) for key, ends in ranges.items()}
    atoms = family(X, **truth)
    y = atoms / atoms.max(axis=0) @ [1, 0.5, 0.7] + 0.05 * rng.standard_normal(n)
    baseline = 1 if seed == 1 and name != "spot" else None
    model = ContinuousLasso(family, 0.004, positive=seed != 2, baseline=baseline)
    model.set_params(standardize=seed != 0 or name == "growth").fit(X, y, weights)

    def function(X, **parameters):
        return family(X, **parameters)

    gap = continuum.judge(model, X, y, [(function, ranges)], weights, 3000)[1]
    whole = (continuum.reducer(model, X, weights)(y[:, None]) ** 2).mean()
    assert -1e-10 < gap <= model.dual_gap_ / whole + 1e-10 < 1.1e-8
    continuum.assert_no_atom_is_cleared(model)


def test_components_report_an_alpha_at_which_no_atom_joins_them():
    X = np.arange(200.0)[:, None]
    y = Gaussian()(X, center=80, width=4)[:, 0] + 0.02 * default_rng(0).standard_normal(200)
    model = ContinuousLasso(Gaussian()).fit(X, y)
    residual = y - model.predict(X)
    assert len(ContinuousLasso(Gaussian(), model.alpha_).fit(X, residual).coef_) == 0
    assert len(ContinuousLasso(Gaussian(), 0.9 * model.alpha_).fit(X, residual).coef_) > 0
    assert model.n_screened_ > 0.9 * model.n_cells_
