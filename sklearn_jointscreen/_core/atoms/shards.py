"""A Dask array, whose blocks stay on the workers. Dask is imported only when one is given."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms import shard_tasks
from sklearn_jointscreen._core.atoms.compiled import ExternalAtoms
from sklearn_jointscreen._core.atoms.costs import Costs
from sklearn_jointscreen._core.atoms.measure import Measured, Moments
from sklearn_jointscreen._core.atoms.source import External, Listed
from sklearn_jointscreen._types import EPSILON, Floats


class Shards(External):
    """Each product is one graph of pure tasks, summed in a fixed order.

    So the scheduler can redo what a lost worker held, and the answer stays the same.
    """

    exact_norms = True

    def __init__(self, X: Any) -> None:
        import dask

        self.dask, self.X, self.shape = dask, X, X.shape
        self.dtype = np.dtype(np.float32 if X.dtype == np.float32 else np.float64)
        rows, columns = (list(pairwise(np.cumsum([0, *sizes]).tolist())) for sizes in X.chunks)
        self.rows = [slice(*ends) for ends in rows if ends[0] < ends[1]]
        self.ranges = [slice(*ends) for ends in columns if ends[0] < ends[1]]
        self.blocks = X.to_delayed()[np.ix_(*map(np.flatnonzero, X.chunks))]

    def costs(self) -> Costs:
        """Every product is a graph of tasks, but one graph fetches any number of atoms."""
        n_samples, n_atoms = self.shape
        return Costs(
            read_alone=n_atoms,
            least_scan=1,
            call=1,
            most_copies=tuning.SHARD_COPIES // n_samples,
            gram=1 if n_atoms <= tuning.SHARD_GRAM else np.inf,
        )

    def _task(self, function: Any, *arguments: Any) -> Any:
        return self.dask.delayed(function, pure=False)(*arguments)

    def _sum(self, terms: list[Any]) -> Any:
        while len(terms) > 1:  # a tree, so that no task waits for many
            terms = [self._task(sum, terms[k : k + 8]) for k in range(0, len(terms), 8)]
        return terms[0]

    def _pieces(self, v: Floats) -> list[Any]:
        """Return a vector's rows for each band of blocks, each once in the graph."""
        return [self.dask.delayed(v[rows], pure=False, traverse=False) for rows in self.rows]

    def _split(self, listed: Listed) -> Iterator[tuple[int, NDArray[np.intp], Listed]]:
        """Yield each strip that has listed atoms, their places in the list and in the strip."""
        strips = np.searchsorted([own.stop for own in self.ranges], listed, "right")
        order = np.argsort(strips, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(strips[order])) + 1):
            if len(places):
                k = int(strips[places[0]])
                yield k, places, listed[places] - np.intc(self.ranges[k].start)

    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        self.roots, probes = roots, self._pieces(probe)
        factors = [None] * len(probes) if roots is None else self._pieces(roots)
        strips = []
        for strip in self.blocks.T:
            bands = zip(strip, probes, factors, strict=True)
            parts = [self._task(shard_tasks.measure_block, *band, centre) for band in bands]
            strips.append(self._task(shard_tasks.merge, parts))
        self.strips = self.dask.persist(*strips)
        found = self.dask.compute(*self.strips)
        means, norms, products = (np.concatenate([part[k] for part in found]) for k in (2, 3, 4))
        if not norms.max() < 1e150:
            refuse(norms, "X")
        precision = (self.shape[0] + 8) * EPSILON * max(part.inflation for part in found)
        moments = Moments(centre, None, means, norms, precision, float(self.shape[0]))
        return Measured(ExternalAtoms(self, moments), products, None)

    def _products(self, pieces: list[Any], k: int, listed: Listed | None) -> Any:
        bands = zip(self.blocks[:, k], pieces, strict=True)
        return self._sum(
            [self._task(shard_tasks.adjoint, b, self.strips[k], v, listed) for b, v in bands]
        )

    def _weighted(self, v: Floats) -> Floats:
        return v if self.roots is None else v * self.roots

    def adjoint(self, v: Floats, listed: Listed | None) -> Floats:
        pieces = self._pieces(self._weighted(v))
        if listed is None:
            tasks = [self._products(pieces, k, None) for k in range(len(self.strips))]
            return np.concatenate(self.dask.compute(*tasks))
        parts, out = list(self._split(listed)), np.empty(len(listed))
        tasks = [self._products(pieces, k, own) for k, _, own in parts]
        for (_, places, _), products in zip(parts, self.dask.compute(*tasks), strict=True):
            out[places] = products
        return out

    def forward(self, listed: Listed, shares: Floats) -> Floats:
        parts = [(k, own, shares[places]) for k, places, own in self._split(listed)]
        tasks = [
            self._sum(
                [self._task(shard_tasks.forward, band[k], self.strips[k], *p) for k, *p in parts]
            )
            for band in self.blocks
        ]
        return self._weighted(np.concatenate(self.dask.compute(*tasks)))

    def _columns(self, band: Any, parts: list[Any]) -> list[Any]:
        return [
            self._task(shard_tasks.columns, band[k], self.strips[k], own) for k, _, own in parts
        ]

    def columns(self, listed: Listed) -> Floats:
        parts, out = list(self._split(listed)), np.empty((len(listed), self.shape[0]))
        found = self.dask.compute(*(self._columns(band, parts) for band in self.blocks))
        for rows, pieces in zip(self.rows, found, strict=True):
            for (_, places, _), piece in zip(parts, pieces, strict=True):
                out[places, rows] = piece
        return self._weighted(out)

    def gram(self, listed: Listed) -> Floats:
        """Return the Gram matrix of some atoms, which must be listed in rising order."""
        parts = list(self._split(listed))
        factors = [None] * len(self.rows) if self.roots is None else self._pieces(self.roots)
        bands = zip(self.blocks, factors, strict=True)
        tasks = [
            self._task(shard_tasks.gram, self._columns(band, parts), own) for band, own in bands
        ]
        return self._sum(tasks).compute()

    def predict(self, coef: NDArray[Any]) -> NDArray[Any]:
        bands = []
        for band in self.blocks:
            strips = zip(band, self.ranges, strict=True)
            bands.append(
                self._sum([self._task(shard_tasks.predict, b, coef[own]) for b, own in strips])
            )
        return np.concatenate(self.dask.compute(*bands))
