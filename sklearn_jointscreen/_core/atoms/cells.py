"""Joint tests on a grid that is finer than the image; "Cells" in docs/mathematics.md has them."""

from math import prod

import numpy as np

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._types import EPSILON, Floats


class Cells:
    """Gives one bound for all the atoms of a cell.

    They are the same few kernels in every cell, and lie near a subspace of still fewer dimensions.
    """

    def __init__(self, blur: Blur) -> None:
        kernels = blur.kernels.reshape(len(blur.kernels), -1)
        left, values, basis = np.linalg.svd(kernels, full_matrices=False)
        coordinates, self.longest = left * values, np.linalg.norm(kernels, axis=1).max()
        # Noise of deviation 1 has a squared norm of about the number of pixels in a cell's box. So
        # this is the most, squared, that the last directions add to a bound if they are left out.
        left_out = np.cumsum(coordinates[:, ::-1] ** 2, axis=1).max(axis=0) * kernels.shape[1]
        needed = np.count_nonzero(left_out > (tuning.CELL_SLACK * self.longest) ** 2)
        rank = max(1, min(int(needed), len(kernels) - 1))
        self.coordinates, basis = coordinates[:, :rank], basis[:rank]
        self.distances = np.linalg.norm(kernels - self.coordinates @ basis, axis=1, keepdims=True)
        self.rounding = 16 * (kernels.size + 8) * EPSILON
        self.basis = blur.with_kernels(basis.reshape(rank, *blur.widths))
        self.box = blur.with_kernels(np.ones((1, *blur.widths)))
        self.basis_error, self.box_error = self.basis.transform_error, self.box.transform_error
        self.cost = blur.transform_cost * (3 + rank) / (1 + len(kernels))
        along = (np.arange(side) // step for side, step in zip(blur.scene, blur.steps, strict=True))
        #: The cell of each atom.
        self.labels = (
            np.arange(prod(blur.cells), dtype=np.intc).reshape(blur.cells)[np.ix_(*along)].ravel()
        )

    def bounds(self, unit: Floats, both_signs: bool) -> Floats:
        """Return for each cell the most that an atom's product with a unit vector can be."""
        squares = unit**2 if self.box.roots is None else unit**2 * self.box.roots
        in_box = self.box.products_by_cell(squares).ravel()
        in_box += self.box_error * np.sqrt(np.sum(squares**2))
        inside = self.basis.products_by_cell(unit).reshape(-1, len(in_box))
        least_inside = np.maximum(np.sqrt((inside**2).sum(axis=0)) - self.basis_error, 0)
        outside = np.sqrt(np.maximum(in_box * (1 + self.rounding) - least_inside**2, 0))
        near = self.coordinates @ inside
        highest = ((np.abs(near) if both_signs else near) + self.distances * outside).max(axis=0)
        return highest + self.longest * (self.basis_error + self.rounding * np.sqrt(np.abs(in_box)))
