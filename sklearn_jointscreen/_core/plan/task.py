"""What is to be done for each signal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import BY_ALPHA, Options, Selection
from sklearn_jointscreen._core.solve import compiled as parts
from sklearn_jointscreen._types import Floats

Statistics = Literal["none", "counts", "history"]  # what the caller wants to know of screening


@dataclass(frozen=True)
class Task:
    l1: Floats  # one for each step of the path
    l2: Floats
    options: Options
    dtype: Any  # the type in which the coefficients are stored
    stats: Statistics = "none"
    plan_is_reused: bool = False  # it outlives this call, so packing pays even for one signal
    selection: Selection = BY_ALPHA
    wants_residual_norms: bool = False
    atom_means: Floats | None = None  # None unless there is an intercept
    signal_unit: float = 1.0  # the signals have been divided by this, which a criterion undoes

    def strengths(self, dictionary: Dictionary) -> tuple[Floats, Floats]:
        """Return l1 and l2. A constant l1 penalty is left out, since it would only cost digits."""
        return 0 * self.l1 if dictionary.has_constant_l1() else self.l1, self.l2

    def schedule(self, dictionary: Dictionary) -> parts.Schedule:
        l1, l2 = self.strengths(dictionary)
        if not self.selection.by_noise:
            return parts.Path(l1, l2)
        if l1[0] == l2[0] == 0:
            refuse_constant_penalty("noise_level")
        norms = dictionary.max_scaled_norm, dictionary.extents.max_norm
        return parts.NoiseLevel(l1[0], l2[0], *norms, dictionary.atoms.length)

    def rounded_intercept(self, dictionary: Dictionary) -> parts.RoundedIntercept | None:
        if self.atom_means is None or self.dtype != np.float32:
            return None
        return parts.RoundedIntercept(self.atom_means, dictionary)

    def record(
        self, dictionary: Dictionary, n_signals: int, progress: Callable[[], None] | None
    ) -> parts.Record:
        kind = parts.DetailedRecord if self.stats == "history" else parts.Record
        return kind(n_signals, len(self.l1), dictionary.atoms.shape[1], progress)


def refuse_constant_penalty(chooser: str) -> NoReturn:
    raise ValueError(
        f"{chooser} cannot choose alpha: with this sum_to the l1 penalty is constant. "
        "Use l1_ratio < 1, penalty_weights or a range as sum_to."
    )
