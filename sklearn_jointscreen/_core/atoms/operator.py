"""A linear operator, known only by its products."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma

from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.compiled import ExternalAtoms
from sklearn_jointscreen._core.atoms.costs import Costs
from sklearn_jointscreen._core.atoms.measure import Measured, Moments
from sklearn_jointscreen._core.atoms.source import External, Listed
from sklearn_jointscreen._types import EPSILON, Floats


class Operator(External):
    """A user's operator. Random products estimate its norms, which scale steps and prove nothing.

    The loop often asks for the same product twice in a row, so the last of each kind is kept.
    """

    exact_norms = False

    def __init__(self, operator: Any) -> None:
        self.operator, self.shape = operator, (int(operator.shape[0]), int(operator.shape[1]))
        self.roots: Floats | None = None
        self.intercept: Floats | None = None  # the intercept's column, at unit norm
        self.last_forward: tuple[Any, ...] = (None, None, None)
        self.last_adjoint: tuple[Any, ...] = (None, None)

    def costs(self) -> Costs:
        """Every product is a whole call, and so is the copy of one atom."""
        most_copies = tuning.OPERATOR_COPIES // self.shape[0]
        return Costs(
            read_alone=self.shape[1], least_scan=1, call=1, copy=1, most_copies=most_copies
        )

    def _call(self, method: str, vector: Floats) -> Floats:
        """The operator may write to its argument, and may return a buffer that it will reuse."""
        try:
            result = np.asarray(getattr(self.operator, method)(vector.copy()))
        except NotImplementedError as error:
            raise TypeError(f"X is an operator with no {method}, which a fit needs.") from error
        length = self.shape[method == "rmatvec"]
        if result.dtype.kind not in "fiub" or result.size != length:
            raise ValueError(
                f"X.{method} must give {length} real numbers; it gave {result.size} of type "
                f"{result.dtype}."
            )
        result = np.array(result, np.float64).reshape(length)
        if not np.isfinite(result).all():
            refuse(result, f"X, in a result of its {method},")
        return result

    def _centred(self, v: Floats) -> Floats:
        return v if self.intercept is None else v - (self.intercept @ v) * self.intercept

    def forward(self, listed: Listed, shares: Floats) -> Floats:
        last = self.last_forward
        if not (np.array_equal(listed, last[0]) and np.array_equal(shares, last[1])):
            w = np.zeros(self.shape[1])
            w[listed] = shares
            image = self._call("matvec", w)
            image = self._centred(image if self.roots is None else image * self.roots)
            self.last_forward = listed, shares, image
        return self.last_forward[2]

    def adjoint(self, v: Floats, listed: Listed | None) -> Floats:
        if not np.array_equal(v, self.last_adjoint[0]):
            u = self._centred(v)
            self.last_adjoint = (
                v,
                self._call("rmatvec", u if self.roots is None else u * self.roots),
            )
        return self.last_adjoint[1] if listed is None else self.last_adjoint[1][listed]

    def predict(self, coef: NDArray[Any]) -> Floats:
        return np.column_stack([self._call("matvec", w.astype(np.float64)) for w in coef.T])

    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        (n, p), rng = self.shape, np.random.default_rng(0)
        rounding = self._check(rng)
        self.roots, means, intercept_square = roots, np.zeros(p), 0.0
        if centre:
            column = np.ones(n) if roots is None else roots
            intercept_square = float(column @ column)
            means = self.adjoint(column, None) / intercept_square
            self.intercept, self.last_adjoint = column / np.sqrt(intercept_square), (None, None)
        norms = np.zeros(p)
        for _ in range(tuning.NORM_PROBES):
            norms = np.hypot(norms, self.adjoint(rng.standard_normal(n), None))
        norms /= np.sqrt(tuning.NORM_PROBES)
        raw = np.hypot(norms, np.sqrt(intercept_square) * means)
        if not raw.max() < 1e150 or 0 < raw.max() < 1e-100:
            raise ValueError(f"X has a column of norm near {raw.max():.0e}; rescale it.")
        live = norms > tuning.OPERATOR_ZERO * raw.max()
        norms[~live] = 0
        loss = max(1, rounding / tuning.OPERATOR_ROUNDING) * (raw[live] / norms[live]).max(
            initial=1
        )
        norms[live] = _shrunk(norms[live])
        precision = (n + 8) * EPSILON * loss**2
        atoms = ExternalAtoms(self, Moments(centre, None, means, norms, precision, float(n)))
        return Measured(atoms, self.adjoint(probe.copy(), None).copy(), None)

    def _check(self, rng: np.random.Generator) -> float:
        """Refuse what is not linear, or has a wrong adjoint; return the relative rounding."""
        u, v = rng.standard_normal((2, self.shape[1])), rng.standard_normal((2, self.shape[0]))
        images = np.array([self._call("matvec", w) for w in (*u, u[0] - u[1] / 3)])
        backs = np.array([self._call("rmatvec", r) for r in v])
        scale = max(np.abs(images).max(), np.abs(backs).max()) or 1
        images, backs = images / scale, backs / scale
        size = np.sqrt(np.sum(images[:2] ** 2) / 2)
        rounding = float(np.linalg.norm(images[0] - images[1] / 3 - images[2]) / (size or 1))
        if rounding > tuning.NOT_LINEAR:
            raise ValueError(
                f"X is not linear: its matvec of a sum of random vectors is off by {rounding:.1e}."
            )
        mismatches = (v @ images[:2].T - backs @ u.T) / (size or 1)
        mismatch = float(np.abs(mismatches).max())
        if mismatch <= tuning.ADJOINT_SLACK + 100 * rounding and (size or not mismatch):
            return rounding
        if size and self._is_float32_rounding(mismatches):
            return max(rounding, mismatch)
        raise ValueError(
            "X.rmatvec is not the adjoint of X.matvec: on random vectors, v @ matvec(u) and "
            f"rmatvec(v) @ u differ by {mismatch if size else 1:.1e} of their usual size. The "
            "duality gap would be false."
        )

    def _is_float32_rounding(self, mismatches: Floats) -> bool:
        """Say whether the two products differ as if each had rounded the same entries to float32.

        A convolution with a float32 kernel does: it is linear to the last digit, but its two
        transforms of the kernel round differently. Rounding touches every entry, so a difference
        that has a rank of one is a mistake, however small.
        """
        largest, least = np.linalg.svd(mismatches, compute_uv=False)
        spread = least > tuning.LEAST_SPREAD * largest or min(self.shape) == 1
        return bool(spread and largest < tuning.FLOAT32_ADJOINT)


def _shrunk(norms: Floats) -> Floats:
    """Draw estimates towards their mean, as far as chance explains their spread (James-Stein)."""
    if len(norms) < 2:
        return norms
    logs = np.log(norms)
    chance = polygamma(1, tuning.NORM_PROBES / 2) / 4
    correction = (logs.mean() - logs) * chance / max(logs.var(), chance)
    return norms * np.exp(np.clip(correction, -tuning.NORM_LOWERING, tuning.NORM_RAISING))
