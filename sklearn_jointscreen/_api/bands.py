"""Which entry of a coder's signal goes with which band of its dictionary."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._api.labels import Labels, Order, labels_of
from sklearn_jointscreen._warnings import warn_user


class BandLayout(NamedTuple):
    """What a dictionary says of its rows and columns. Its fields are part of the stored format."""

    atom_labels: Labels
    band_labels: Labels
    band_axis: Any  # the name of that axis, if the dictionary is an array of xarray's
    known: NDArray[np.bool_]  # False for each band that is left out, because an atom lacks it

    @classmethod
    def of(cls, dictionary: Any, known: NDArray[np.bool_]) -> "BandLayout":
        axis = dictionary.dims[-1] if hasattr(type(dictionary), "dims") else None
        return cls(labels_of(dictionary, 0), labels_of(dictionary), axis, known)

    def bands_last(self, X: Any) -> Any:
        """Move an axis of xarray's that has the name of the dictionary's bands to the end.

        The names that xarray makes up, such as "dim_1", say nothing.
        """
        named = self.band_axis is not None and not str(self.band_axis).startswith("dim_")
        if named and hasattr(type(X), "dims") and self.band_axis in X.dims:
            return X.transpose(..., self.band_axis)
        return X

    def entries(self, order: Order | None) -> Order | None:
        """Return the entries of a signal to solve with, or None for all of them as they are.

        ``order`` has the place in the signal of each band of the dictionary.
        """
        if order is None and self.known.all():
            return None
        every = np.arange(len(self.known))
        entries = (every if order is None else order)[self.known]
        return None if np.array_equal(entries, every) else entries

    def narrowed(self, rows: Any) -> Any:
        """Return some test vectors on the known bands; any of another shape are refused later."""
        return np.asarray(rows)[:, self.known] if np.shape(rows)[1:] == self.known.shape else rows

    def widened(self, rows: NDArray[Any], fill: float) -> NDArray[Any]:
        """Return a copy of some rows, with an entry for each band that was left out."""
        wide = np.full((len(rows), len(self.known)), fill, rows.dtype)
        wide[:, self.known] = rows
        return wide


def known_bands(atoms: Any) -> NDArray[np.bool_]:
    """Return which columns of a checked dictionary have no NaN; refuse it if none is left."""
    if sparse.issparse(atoms):
        entries = atoms.tocoo()
        lacking = np.bincount(entries.col[np.isnan(entries.data)], minlength=atoms.shape[1])
        known, partial = lacking == 0, (lacking > 0) & (lacking < atoms.shape[0])
    else:  # these reductions make no copy of a mapped dictionary
        known = ~np.isnan(atoms.max(axis=0))
        partial = ~known if known.all() else ~known & ~np.isnan(np.fmax.reduce(atoms))
    if not known.any():
        raise ValueError("Every band of dictionary contains NaN in some atom, so none is left.")
    if partial.any():
        warn_user(
            f"{partial.sum()} band(s) of dictionary, from number {partial.argmax()}, are NaN in "
            "only some atoms. They are left out for all. To keep them, drop or fill those atoms."
        )
    return known
