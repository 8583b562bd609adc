"""Fitters: they group the atoms and choose a test vector for each group.

A fitter decides only how much the joint tests prove. The solver measures every atom
against its test vector itself, so no fitter can make screening unsafe.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import nnls
from sklearn.base import BaseEstimator

from sklearn_jointscreen._checks import check_count, unit_rows
from sklearn_jointscreen._core.search import kmeans
from sklearn_jointscreen._core.search.directions import Directions, in_float32, members_of

__all__ = [
    "Directions",
    "Fitter",
    "FixedVectors",
    "KMeansFitter",
    "MinDomeFitter",
    "Regions",
    "smallest_dome",
]


class Regions(NamedTuple):
    """What a fitter returns.

    Attributes
    ----------
    test_vectors : array of shape (n_regions, n_samples)
        Finite and not zero; the solver scales them to unit norm.
    labels : array of shape (n_atoms,), optional
        The region of each row of the directions. By default, the nearest.
    depths : array of shape (n_regions,), optional
        The sphere test centres each sphere at this multiple, in [0, 1], of its unit
        test vector. By default 1.
    """

    test_vectors: NDArray[Any]
    labels: NDArray[Any] | None = None
    depths: NDArray[Any] | None = None


class Fitter(BaseEstimator, ABC):
    """Base class of fitters; a subclass defines :meth:`fit_regions`.

    Attributes
    ----------
    cover : {"cluster", "all", "auto"}
        Which atoms a dome or sphere may screen: those of its own group, or all of
        them, as in the paper. "all" stores ``n_regions * n_atoms`` cosines; "auto"
        takes it while they number at most a million. It has no effect on subspace
        regions, which always cover their own group.
    """

    cover: str = "cluster"

    @abstractmethod
    def fit_regions(
        self, directions: Directions, n_regions: int, rng: np.random.Generator
    ) -> Regions:
        """Group the atoms. This must not change the fitter, which threads may share.

        Parameters
        ----------
        directions : Directions
            The unit atoms, as rows.
        n_regions : int
            How many regions are asked for, at most ``len(directions)``.
        rng : numpy.random.Generator
            The source of all randomness, so that fits repeat.

        Returns
        -------
        regions : Regions
        """


class KMeansFitter(Fitter):
    """Test vectors from k-means on a sample of the directions, with balanced groups.

    Opposite atoms fall in different groups, unless the coefficients are signed.

    Parameters
    ----------
    n_iter : int, default=5
        Rounds of Lloyd's algorithm.
    atoms_per_region : int, default=32
        Size of the sample, for each region.
    cover : {"cluster", "all", "auto"}, default="cluster"
        See :class:`Fitter`.
    """

    def __init__(
        self, *, n_iter: int = 5, atoms_per_region: int = 32, cover: str = "cluster"
    ) -> None:
        self.n_iter = n_iter
        self.atoms_per_region = atoms_per_region
        self.cover = cover

    def fit_regions(
        self, directions: Directions, n_regions: int, rng: np.random.Generator
    ) -> Regions:
        """Cluster a sample, give every atom to its nearest centre, and drop empty groups."""
        size = check_count("atoms_per_region", self.atoms_per_region) * n_regions
        sample = in_float32(directions.sample(size, rng))
        n_iter = check_count("n_iter", self.n_iter)
        centres = kmeans.cluster(directions, sample, n_regions, n_iter, rng)
        used, labels = np.unique(directions.nearest(centres), return_inverse=True)
        return Regions(centres[used], labels)


class MinDomeFitter(KMeansFitter):
    """The smallest dome, and with it the smallest sphere, of each k-means group.

    A group that no half-space holds is split, so there may be more regions than asked
    for. Each group is held in memory while its dome is found.

    Parameters
    ----------
    n_iter : int, default=5
        Rounds of Lloyd's algorithm.
    atoms_per_region : int, default=32
        Size of the sample that is clustered, for each region.
    cover : {"cluster", "all", "auto"}, default="cluster"
        See :class:`Fitter`.
    """

    def fit_regions(
        self, directions: Directions, n_regions: int, rng: np.random.Generator
    ) -> Regions:
        """Replace each k-means centre by the axis of its group's smallest dome."""
        centres = super().fit_regions(directions, n_regions, rng)
        labels = np.array(centres.labels)
        groups = members_of(labels, len(centres.test_vectors))
        pending = list(zip(groups, centres.test_vectors, strict=True))[::-1]
        vectors: list[NDArray[np.float64]] = []
        depths = []
        while pending:
            members, centre = pending.pop()
            atoms = directions[members]
            if directions.signed:
                atoms[atoms @ centre < 0] *= -1
            vector, depth = smallest_dome(atoms)
            if depth > 0:
                labels[members] = len(vectors)
                vectors.append(vector)
                depths.append(depth)
            else:
                halves = np.array_split(np.argsort(atoms @ atoms[0], kind="stable"), 2)
                pending += [(members[half], centre) for half in halves]
        return Regions(np.array(vectors), labels, np.array(depths))


class FixedVectors(Fitter):
    """Test vectors that you give; passing an array as ``test_vectors`` means this.

    ``n_regions`` has no effect, since there is one region for each vector.

    Parameters
    ----------
    vectors : array-like of shape (n_regions, n_samples)
        Finite and not zero. Their norms do not matter.
    cover : {"cluster", "all", "auto"}, default="auto"
        See :class:`Fitter`.
    """

    def __init__(self, vectors: ArrayLike, *, cover: str = "auto") -> None:
        self.vectors = vectors
        self.cover = cover

    def fit_regions(
        self, directions: Directions, n_regions: int, rng: np.random.Generator
    ) -> Regions:
        """Return the given vectors."""
        return Regions(unit_rows("test_vectors", self.vectors, directions.shape[1]))


def smallest_dome(atoms: ArrayLike) -> tuple[NDArray[np.float64], float]:
    """Find the smallest dome ``{a : a @ t >= depth, norm(a) <= 1}`` that holds some atoms.

    Their smallest sphere has centre ``depth * t`` and radius ``sqrt(1 - depth**2)``.

    Parameters
    ----------
    atoms : array-like of shape (n_atoms, n_samples)
        Rows that are not zero; only their directions count.

    Returns
    -------
    t : ndarray of shape (n_samples,)
        The unit axis, or zeros if no open half-space holds the atoms.
    depth : float
        The least cosine of an atom with ``t``.

    Examples
    --------
    >>> from sklearn_jointscreen.fitters import smallest_dome
    >>> t, depth = smallest_dome([[1, 0], [0, 1]])
    >>> t.round(3), round(depth, 3)
    (array([0.707, 0.707]), 0.707)
    """
    rows = unit_rows("atoms", atoms)
    # The axis points to the point of the convex hull nearest the origin.
    system = np.vstack([rows.T, np.ones(len(rows))])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    mixture = nnls(system, target, maxiter=30 * len(rows) + 100)[0]
    nearest = mixture @ rows / mixture.sum()
    distance = np.linalg.norm(nearest)
    if distance < 1e-7:
        return np.zeros_like(nearest), 0.0
    return nearest / distance, float(np.clip((rows @ nearest).min() / distance, 0, 1))
