"""Preconditioned conjugate gradients, for systems that are known only by their products."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._types import Floats

Linear = Callable[[Floats], Floats]


class Iterate(NamedTuple):
    x: Floats
    n_steps: int
    energy: float  # b'x, which rises towards b' A^-1 b


def conjugate_gradients(
    times: Linear,
    precondition: Linear,
    b: Floats,
    share: float,
    enough: float,
    most_steps: int,
    is_wasted: Callable[[Iterate], bool] | None = None,
) -> Iterate:
    """Approach the x with times(x) = b, until its error's energy is ``enough``, or a ``share``.

    The preconditioned residual measures that error only as well as the preconditioner fits. So it
    is scaled by how much more the steps have gained than it foretold.

    The preconditioner may project onto a subspace, and x is then the optimum within that.
    ``is_wasted`` sees each iterate, and may say that further steps would be of no use.
    """
    x, residual = np.zeros(len(b)), b.copy()
    direction = precondition(residual)
    left, energy, misjudged, steps = float(residual @ direction), 0.0, 1.0, 0
    while left > 0 and steps < most_steps:
        image, steps = times(direction), steps + 1
        if not (curvature := float(direction @ image)) > 0:
            return Iterate(x if steps > 1 else direction, steps, energy or left)
        length = left / curvature
        x += length * direction
        residual -= length * image
        energy, misjudged = energy + length * left, max(misjudged, length)
        scaled, before = precondition(residual), left
        left = float(residual @ scaled)
        if misjudged * left <= max(share * energy, enough):
            break
        if is_wasted is not None and is_wasted(Iterate(x, steps, energy)):
            break
        direction *= left / before
        direction += scaled
    return Iterate(x, steps, energy)
