"""Generators of coherent dictionaries, with a signal made of a few of their atoms."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch, check_random_state

from sklearn_jointscreen._checks import check_count, check_real

__all__ = ["make_clustered_dictionary", "make_peaks_dictionary"]


def make_clustered_dictionary(
    n_samples: int = 100,
    n_clusters: int = 100,
    cluster_size: int = 20,
    *,
    min_cosine: float = 0.9,
    n_nonzero: int = 10,
    random_state: Any = None,
) -> Bunch:
    """Make the dictionary of Herzet and Drémeau: tight clusters round random seeds.

    Parameters
    ----------
    n_samples : int, default=100
        Length of an atom, at least 2.
    n_clusters : int, default=100
        Number of Gaussian seeds.
    cluster_size : int, default=20
        Atoms in a cluster, one of which is its seed.
    min_cosine : float, default=0.9
        An atom's cosine with its seed is uniform between this and 1.
    n_nonzero : int, default=10
        Atoms in the signal. As in the paper their weights are standard normal, so some
        are negative and a nonnegative fit needs many more atoms than these.
    random_state : int, RandomState or None, default=None
        Seeds the generator.

    Returns
    -------
    data : Bunch
        ``X``, whose unit columns are in random order; ``y``, which is ``X @ coef``;
        ``coef``; ``seeds``, of shape (n_clusters, n_samples); and ``labels``.

    Examples
    --------
    >>> from sklearn_jointscreen.datasets import make_clustered_dictionary
    >>> make_clustered_dictionary(random_state=0).X.shape
    (100, 2000)
    """
    rng = check_random_state(random_state)
    n_atoms = check_count("n_clusters", n_clusters) * check_count("cluster_size", cluster_size)
    seeds = rng.standard_normal((n_clusters, check_count("n_samples", n_samples, low=2)))
    seeds /= np.linalg.norm(seeds, axis=1, keepdims=True)
    atoms = np.empty((n_atoms, n_samples))
    labels = np.empty(n_atoms, np.intp)
    for label, places in enumerate(rng.permutation(n_atoms).reshape(n_clusters, cluster_size)):
        across = rng.standard_normal((cluster_size, n_samples))
        across -= np.outer(across @ seeds[label], seeds[label])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        cosines = rng.uniform(check_real("min_cosine", min_cosine, high=1), 1, (cluster_size, 1))
        cosines[0] = 1
        atoms[places] = cosines * seeds[label] + np.sqrt(1 - cosines**2) * across
        labels[places] = label
    coef = np.zeros(n_atoms)
    coef[_support(rng, n_atoms, n_nonzero)] = rng.standard_normal(n_nonzero)
    return Bunch(X=atoms.T, y=coef @ atoms, coef=coef, seeds=seeds, labels=labels)


def make_peaks_dictionary(
    n_samples: int = 256,
    n_positions: int = 4000,
    n_widths: int = 25,
    *,
    width_range: tuple[float, float] = (0.005, 0.03),
    n_nonzero: int = 8,
    noise: float = 0.01,
    random_state: Any = None,
) -> Bunch:
    """Make a dictionary of Gaussian peaks on [0, 1], and a noisy mixture of a few.

    Parameters
    ----------
    n_samples : int, default=256
        Evenly spaced points at which the peaks are sampled.
    n_positions : int, default=4000
        Evenly spaced centres.
    n_widths : int, default=25
        Evenly spaced standard deviations at each centre.
    width_range : tuple of float, default=(0.005, 0.03)
        The least and the greatest of those.
    n_nonzero : int, default=8
        Peaks in the signal. Their weights are uniform in [0.5, 1.5].
    noise : float, default=0.01
        Standard deviation of the noise on each sample.
    random_state : int, RandomState or None, default=None
        Seeds the generator.

    Returns
    -------
    data : Bunch
        ``X``, with unit columns; ``y``; ``coef``; the sample points ``grid``; and each
        atom's centre and standard deviation in ``positions`` and ``widths``.

    Examples
    --------
    >>> from sklearn_jointscreen.datasets import make_peaks_dictionary
    >>> make_peaks_dictionary(n_positions=40, random_state=0).X.shape
    (256, 1000)
    """
    rng = check_random_state(random_state)
    if not 0 < width_range[0] <= width_range[1]:
        raise ValueError(f"width_range must be positive and in rising order, got {width_range}.")
    grid = np.linspace(0, 1, check_count("n_samples", n_samples))
    widths = np.linspace(*width_range, check_count("n_widths", n_widths))
    positions = np.repeat(np.linspace(0, 1, check_count("n_positions", n_positions)), n_widths)
    widths = np.tile(widths, n_positions)
    atoms = np.empty((len(widths), n_samples))
    for start in range(0, len(atoms), 1024):
        rows = slice(start, start + 1024)
        exponents = ((grid - positions[rows, np.newaxis]) / widths[rows, np.newaxis]) ** 2 / 2
        peaks = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
        atoms[rows] = peaks / np.linalg.norm(peaks, axis=1, keepdims=True)
    coef = np.zeros(len(atoms))
    coef[_support(rng, len(atoms), n_nonzero)] = rng.uniform(0.5, 1.5, n_nonzero)
    y = coef @ atoms + check_real("noise", noise) * rng.standard_normal(n_samples)
    return Bunch(X=atoms.T, y=y, coef=coef, grid=grid, positions=positions, widths=widths)


def _support(rng: np.random.RandomState, n_atoms: int, n_nonzero: int) -> Any:
    if check_count("n_nonzero", n_nonzero, low=0) > n_atoms:
        raise ValueError(f"n_nonzero is {n_nonzero}, but there are only {n_atoms} atoms.")
    return rng.choice(n_atoms, n_nonzero, replace=False)
