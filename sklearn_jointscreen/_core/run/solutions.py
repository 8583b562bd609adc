"""The one result type: what was found for each signal and step of a path."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse
from sklearn import get_config

from sklearn_jointscreen._core.inner.compiled import SOLVERS
from sklearn_jointscreen._core.solve.compiled import Verdict, scatter
from sklearn_jointscreen._types import Mask

#: The methods that can end a fit. The first are those of the core, which ``solver=`` may name.
FINISHERS = (
    *SOLVERS,
    *("newton_on_hessian", "newton_by_least_squares", "dense_hessian", "projected_newton"),
    *("block_descent", "newton_on_scales"),
)
#: What is recorded of one round, in the order in which ``DetailedRecord`` writes it.
ROUND = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("signal", "step", "iteration", "n_screened_joint", "n_screened"),
            *("n_inner_products", "n_nonzero", "gap", "scale"),
        )
    ]
)
#: What is recorded of one trial of a criterion.
TRIAL = np.dtype([(name, np.float64) for name in ("signal", "scale", "value")])


class Solutions(NamedTuple):
    """The coefficients are sparse rows, signal by signal and step by step."""

    atoms: NDArray[np.intc]
    values: NDArray[np.float64]
    counts: NDArray[np.intp]  # the number of nonzeros in each row
    gaps: NDArray[np.float64]  # (n_signals, n_steps), for |y - Xw|^2 / 2 + penalty
    n_iter: NDArray[np.intc]  # (n_signals, n_steps)
    verdicts: NDArray[np.uint8]  # (n_signals, n_steps), each a Verdict
    scales: NDArray[np.float64]  # (n_signals,): the last penalty over that of the task
    residual_norms: NDArray[np.float64]  # (n_signals,), if the task is ``wants_residual_norms``
    n_passes: NDArray[np.float64]  # (n_signals,)
    n_screened: NDArray[np.intp]  # (n_signals,), at the last step
    solvers: NDArray[np.intc]  # (n_signals,), places in FINISHERS
    screened: Mask  # (n_signals, n_atoms), if the task wants a history
    history: NDArray[Any]  # a ROUND for each, on the same condition
    curves: NDArray[Any] = np.empty(0, TRIAL)  # likewise

    @classmethod
    def from_compiled(cls, arrays: Sequence[Any]) -> "Solutions":
        """Compiled code gives the fields in their order, and the history as plain rows."""
        return cls._make([*arrays[:-1], arrays[-1].view(ROUND)[:, 0], np.empty(0, TRIAL)])

    def dense(self, n_atoms: int, dtype: DTypeLike) -> NDArray[Any]:
        """Return a row for each signal and step."""
        out = np.zeros((len(self.counts), n_atoms), dtype)
        scatter(self.atoms, self.values, self.counts, out)
        return out

    def rows(self) -> Iterator[tuple[NDArray[np.intc], NDArray[np.float64]]]:
        """Yield the nonzero atoms and their values, for each signal and step."""
        for first, end in pairwise([0, *np.cumsum(self.counts).tolist()]):
            yield self.atoms[first:end], self.values[first:end]

    def last_step(self) -> "Solutions":
        """Return the same with the coefficients of each signal's last step alone."""
        n_steps = self.gaps.shape[1]
        if n_steps == 1:
            return self
        return self._with_rows(np.arange(n_steps - 1, len(self.counts), n_steps))

    def _with_rows(self, rows: NDArray[np.intp]) -> "Solutions":
        counts, ends = self.counts[rows], np.cumsum(self.counts)[rows]
        places = np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)
        return self._replace(atoms=self.atoms[places], values=self.values[places], counts=counts)

    def take(self, signals: NDArray[np.intp]) -> "Solutions":
        """Return some signals, in the order given and none twice."""
        n_signals, n_steps = self.gaps.shape
        rows = self._with_rows((signals[:, np.newaxis] * n_steps + np.arange(n_steps)).ravel())
        numbers = np.full(n_signals, -1)
        numbers[signals] = np.arange(len(signals))
        taken = {name: getattr(self, name)[signals] for name in BY_SIGNAL}
        for name in "history", "curves":
            table = getattr(self, name).copy()
            table["signal"] = numbers[table["signal"].astype(np.intp)]
            taken[name] = table[table["signal"] >= 0]
        return rows._replace(**taken)

    def shared(self, steps: Sequence[tuple[NDArray[np.intc], NDArray[np.float64]]]) -> "Solutions":
        """Give all signals of a joint fit this certificate. The first keeps its rounds and work.

        Each step has its atoms, and a row of their values for each signal.
        """
        atoms, values, counts = rows_of_steps(steps)
        n_signals = len(counts) // len(steps)
        copies = {name: np.repeat(getattr(self, name), n_signals, axis=0) for name in BY_SIGNAL}
        copies["n_passes"][1:] = 0
        return self._replace(atoms=atoms, values=values, counts=counts, **copies)

    def completed(self, solve: Callable[[NDArray[np.intp]], "Solutions"]) -> "Solutions":
        """Fill in the signals that are ``UNSOLVED``, with what ``solve`` gives for their rows."""
        # Most blocks have none, and a search of the bytes is the quickest way to see that.
        if Verdict.UNSOLVED not in self.verdicts.tobytes():
            return self
        left, order = np.flatnonzero(self.verdicts == Verdict.UNSOLVED), np.arange(len(self.gaps))
        order[left] = len(order) + np.arange(len(left))
        return concatenate([self, solve(left)]).take(order)

    def continued(self, signals: NDArray[np.intp], other: "Solutions") -> "Solutions":
        """Take a further solve of some signals as their last step. This uses up ``self``."""
        rows = np.arange(len(self.counts))
        rows[(signals + 1) * self.gaps.shape[1] - 1] = len(rows) + np.arange(len(signals))
        self.gaps[signals, -1] = other.gaps[:, 0]
        if other.verdicts.any():  # its failure matters more than how alpha was chosen
            first, further = self.verdicts[signals, -1], other.verdicts[:, 0]
            is_kept = (further == Verdict.CONVERGED) | (first == Verdict.OVERFLOWED)
            self.verdicts[signals, -1] = np.where(is_kept, first, further)
        self.n_passes[signals] += other.n_passes
        self.residual_norms[signals] = other.residual_norms
        return self._replace(
            atoms=np.append(self.atoms, other.atoms),
            values=np.append(self.values, other.values),
            counts=np.append(self.counts, other.counts),
        )._with_rows(rows)

    def sparse(self, n_atoms: int, dtype: DTypeLike) -> Any:
        """Return a CSR row for each signal and step."""
        return sparse_rows(self.atoms, self.values.astype(dtype), self.counts, n_atoms)

    def without_intercepts(self, n_atoms: int) -> tuple["Solutions", NDArray[np.float64]]:
        """Take out the intercepts of counts, which stand as one more atom, and return them too."""
        is_intercept, intercepts = self.atoms == n_atoms, np.zeros(len(self.counts))
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        intercepts[rows[is_intercept]] = self.values[is_intercept]
        atoms, values = self.atoms[~is_intercept], self.values[~is_intercept]
        counts = self.counts - (intercepts > 0)
        return self._replace(atoms=atoms, values=values, counts=counts), intercepts

    def split_sign(self, n_atoms: int) -> "Solutions":
        """Give each negative coefficient, as a positive one, to an atom ``n_atoms`` further on."""
        atoms = self.atoms + np.intc(n_atoms) * (self.values < 0)
        return self._replace(atoms=atoms, values=np.abs(self.values))


BY_SIGNAL = [
    name
    for name in Solutions._fields
    if name not in ("atoms", "values", "counts", "history", "curves")
]


class DenseWriter:
    """Gathers the codes of consecutive blocks of signals in one dense array.

    Two blocks may wait, so that a short batch frees its scratch space before the array is
    made. A longer one is written as it goes, and its codes are never held twice.
    """

    def __init__(self, n_signals: int, n_atoms: int, dtype: DTypeLike, split_sign: bool) -> None:
        self.n_atoms, self.dtype, self.split_sign = n_atoms, dtype, split_sign
        self.shape = n_signals, n_atoms * (1 + split_sign)
        self.waiting: list[Solutions] = []
        self.out: NDArray[Any] | None = None
        self.n_written = 0

    def take(self, part: Solutions) -> Solutions:
        """Keep the coefficients of a block, and return the rest of it."""
        self.waiting.append(part.split_sign(self.n_atoms) if self.split_sign else part)
        if self.out is not None or len(self.waiting) > 2:
            self.flush()
        return part._replace(atoms=np.empty(0, np.intc), values=np.empty(0))

    def flush(self) -> NDArray[Any]:
        """Write the blocks that wait, and return the array."""
        if self.out is None:
            self.out = np.zeros(self.shape, self.dtype)
        for part in self.waiting:
            scatter(part.atoms, part.values, part.counts, self.out[self.n_written :])
            self.n_written += len(part.counts)
        self.waiting.clear()
        return self.out


def sparse_rows(atoms: NDArray[Any], values: NDArray[Any], counts: Any, n_atoms: int) -> Any:
    """Return a CSR matrix, with its own sorted arrays, that has ``counts`` entries a row."""
    starts = np.zeros(len(counts) + 1, np.intc if len(atoms) < 2**31 else np.int64)
    counts.cumsum(out=starts[1:])
    matrix = sparse_class("csr")((values, atoms, starts), shape=(len(counts), n_atoms), copy=True)
    matrix.sort_indices()
    return matrix


def rows_of_steps(steps: Sequence[tuple[Any, Any]]) -> tuple[Any, Any, Any]:
    """Return the atoms, the values and the counts of sparse rows, from steps as in ``shared``."""
    atoms, values = np.concatenate([own for own, _ in steps]), np.hstack([own for _, own in steps])
    is_used = values != 0
    counts = np.column_stack([np.count_nonzero(own, axis=1) for _, own in steps]).ravel()
    return np.broadcast_to(atoms, values.shape)[is_used], values[is_used], counts


def split_paths(rows: Any, n_steps: int) -> list[Any]:
    """Return, for each signal of a CSR matrix, a CSC matrix with a column for each step."""
    return [rows[start : start + n_steps].T for start in range(0, rows.shape[0], n_steps)]


def concatenate(parts: Sequence[Solutions]) -> Solutions:
    """Join the solutions of consecutive blocks of signals."""
    if len(parts) == 1:
        return parts[0]
    # Given the type, NumPy does not compare the fields of each part's records, which is slow.
    fields = zip(*parts, strict=True)
    joined = Solutions._make(np.concatenate(own, dtype=own[0].dtype) for own in fields)
    firsts = np.cumsum([0] + [len(part.gaps) for part in parts[:-1]])
    joined.history["signal"] += np.repeat(firsts, [len(part.history) for part in parts])
    joined.curves["signal"] += np.repeat(firsts, [len(part.curves) for part in parts])
    return joined


def as_path(steps: Sequence[Solutions], scale: float) -> Solutions:
    """Join the solutions of one signal at the steps of a path."""
    joined = concatenate(steps)
    history = joined.history.copy()
    history["signal"], history["step"], history["scale"] = 0, joined.history["signal"], scale
    return steps[-1]._replace(
        **{name: getattr(joined, name) for name in ("atoms", "values", "counts")},
        **{name: getattr(joined, name).T for name in ("gaps", "n_iter", "verdicts")},
        scales=np.array([scale], float),
        n_passes=joined.n_passes.sum(keepdims=True),
        history=history,
    )


def sparse_class(layout: str) -> Any:
    """Return SciPy's matrix or array class, whichever scikit-learn is set to return."""
    arrays = get_config().get("sparse_interface") == "sparray"
    return getattr(sparse, layout + ("_array" if arrays else "_matrix"))
