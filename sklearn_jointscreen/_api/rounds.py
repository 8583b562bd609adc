"""The table of a fit's rounds. It would be a tenth of a small fit, so it waits until it is read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._types import Floats


class Rounds(NamedTuple):
    solutions: Solutions  # without their coefficients
    alphas: Floats
    n_samples: int
    is_joint: bool  # all the targets had the same rounds

    @classmethod
    def of(cls, solutions: Solutions, alphas: Floats, n_samples: int, is_joint: bool) -> "Rounds":
        bare = Solutions(solutions.atoms[:0].copy(), np.empty(0), *solutions[2:])
        return cls(bare, alphas.copy(), n_samples, is_joint)

    def table(self) -> dict[str, NDArray[Any]]:
        history = self.solutions.history if self.is_joint else _all_rounds(self.solutions)
        counts = {
            name: np.asarray(history[name], np.intp)
            for name in ("n_screened_joint", "n_screened", "n_inner_products", "n_nonzero")
        }
        return {
            "target": np.asarray(history["signal"], np.intp),
            "alpha": self.alphas[np.asarray(history["step"], np.intp)] * history["scale"],
            "iteration": np.asarray(history["iteration"], np.intp),
            "dual_gap": history["gap"] / self.n_samples,
        } | counts


def _all_rounds(solutions: Solutions) -> Any:
    """A signal that was solved on a Gram matrix has had one round, and no record of it yet."""
    history, (n_signals, n_atoms) = solutions.history, solutions.screened.shape
    if n_signals == 1:
        return history
    lacks_rounds = np.ones(n_signals, bool)
    lacks_rounds[history["signal"].astype(np.intp)] = False
    own = np.flatnonzero(lacks_rounds)
    more = {
        "signal": own,
        "step": np.zeros_like(own),
        "iteration": np.ones_like(own),
        "n_screened_joint": np.zeros_like(own),
        "n_screened": solutions.n_screened[own],
        "n_inner_products": np.full_like(own, n_atoms),
        "n_nonzero": solutions.counts[own],
        "gap": solutions.gaps[:, 0][own],
        "scale": solutions.scales[own],
    }
    if len(history) == 0:
        return more
    order = np.argsort(np.append(history["signal"], own), kind="stable")
    return {name: np.append(history[name], column)[order] for name, column in more.items()}
