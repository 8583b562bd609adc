"""The other solvers, each given the loosest tolerance that satisfies the referee.

adelie needs NumPy 1, so this module also runs alone under another interpreter, and
imports nothing of ``sklearn_jointscreen``.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.referee import FIT_TOLERANCE, group_gap, worst_gap
from benchmarks.timing import Seconds, in_child, timed


class Job(NamedTuple):
    X: Any
    y: Any
    alphas: Any  # one, or a falling path
    intercept: bool
    group: int = 1  # the atoms in each; several targets are signed, and share their atoms

    @property
    def has_groups(self) -> bool:
        return self.group > 1 or self.y.ndim == 2

    def gap(self, coefs: Any) -> float:
        if self.has_groups:
            strength, signed = self.alphas[0] * len(self.y), self.y.ndim == 2
            return group_gap(self.X, self.y, coefs, strength, self.group, signed)
        return worst_gap(self.X, self.y, coefs, self.alphas * len(self.y), self.intercept)

    def centred(self) -> tuple[Any, Any]:
        if not self.intercept:
            return self.X, self.y
        return self.X - self.X.mean(axis=0), self.y - self.y.mean()


def sklearn(job: Job, tol: float) -> Any:
    from sklearn.linear_model import Lasso, lasso_path

    options = {"positive": True, "tol": tol, "max_iter": 10**7}
    if len(job.alphas) > 1:
        return lasso_path(*job.centred(), alphas=job.alphas, **options)[1]
    model = Lasso(job.alphas[0], fit_intercept=job.intercept, **options)
    return model.fit(job.X, job.y).coef_[:, np.newaxis]


def interpolate(knots: Any, coefs: Any, alphas: Any) -> Any:
    """Read a piecewise linear path at some alphas."""
    used = np.flatnonzero(coefs.any(axis=1))
    out = np.zeros((len(alphas), len(coefs))).T
    for atom in used:
        out[atom] = np.interp(-alphas, -knots, coefs[atom])
    return np.maximum(out, 0, out=out, where=out < 0)  # LARS leaves -1e-17 where it drops an atom


def lars(job: Job, tol: float) -> Any:
    from sklearn.linear_model import lars_path

    X, y = job.centred()
    options = {"method": "lasso", "positive": True, "max_iter": 5000, "alpha_min": job.alphas[-1]}
    gram = "auto" if X.shape[0] > X.shape[1] else None
    whole = len(job.alphas) > 1
    knots, _, coefs = lars_path(X, y, Gram=gram, return_path=whole, **options)
    return interpolate(knots, coefs, job.alphas) if whole else np.maximum(coefs, 0)[:, np.newaxis]


def celer(job: Job, tol: float) -> Any:
    from celer import Lasso, celer_path

    options = {"positive": True, "tol": tol, "max_iter": 1000}
    if len(job.alphas) > 1:
        return celer_path(*job.centred(), "lasso", alphas=job.alphas, **options)[1]
    model = Lasso(job.alphas[0], fit_intercept=job.intercept, **options)
    return model.fit(job.X, job.y).coef_[:, np.newaxis]


def skglm(job: Job, tol: float) -> Any:
    from skglm import Lasso

    # Its tolerance is absolute, on the scale of alpha.
    options = {"positive": True, "tol": tol * job.alphas[-1] * 100, "max_iter": 1000}
    if len(job.alphas) > 1:
        return Lasso(fit_intercept=False, **options).path(*job.centred(), alphas=job.alphas)[1]
    model = Lasso(job.alphas[0], fit_intercept=job.intercept, **options)
    return model.fit(job.X, job.y).coef_[:, np.newaxis]


def spams_codes(X: Any, signals: Any, lam: float, **options: Any) -> Any:
    import spams

    columns = np.asfortranarray(np.atleast_2d(signals).T)
    return spams.lasso(columns, D=X, lambda1=lam, pos=True, numThreads=1, **options)


def spams(job: Job, tol: float) -> Any:
    X, y = job.centred()
    lam = job.alphas[-1] * len(y)
    if len(job.alphas) == 1:
        return spams_codes(X, y, lam)
    # By default it clears room for four knots an atom, which takes longer than the path.
    last, coefs = spams_codes(X, y, lam, return_reg_path=True, max_length_path=3 * min(X.shape))
    # It returns the knots without their lambdas, which the active atoms' products give.
    used = np.flatnonzero(coefs.any(axis=1))
    filled = np.flatnonzero(coefs[used].any(axis=0))
    coefs = np.column_stack([np.zeros(len(coefs)), coefs[:, filled], last.toarray()])
    knots = (X[:, used].T @ (y[:, np.newaxis] - X[:, used] @ coefs[used])).max(axis=0)
    return interpolate(knots / len(y), coefs, job.alphas)


@cache
def _nonnegative(n_groups: int, size: int) -> list[Any]:
    import adelie as ad

    return [ad.constraint.lower(np.zeros(size)) for _ in range(n_groups)]


def adelie(job: Job, tol: float) -> Any:
    import adelie as ad

    n_groups = job.X.shape[1] // job.group
    state = ad.grpnet(
        ad.matrix.sparse(job.X) if sparse.issparse(job.X) else job.X,
        ad.glm.gaussian(job.y),
        constraints=_nonnegative(n_groups, job.group),
        groups=job.group * np.arange(n_groups),
        penalty=np.ones(n_groups),
        lmda_path=job.alphas,
        intercept=job.intercept,
        tol=tol**2,  # it bounds squared changes
        max_iters=10**7,
        early_exit=False,
        progress_bar=False,
    )
    return state.betas.T.maximum(0)


def with_groups(name: str, job: Job, tol: float) -> Any:
    """Return a column of coefficients for each target."""
    if name == "adelie":
        return adelie(job, tol).toarray()
    if name == "celer":  # its estimator needs an older scikit-learn
        path = import_module("celer.homotopy").mtl_path
        return path(job.X, job.y, alphas=job.alphas, tol=tol, max_iter=1000)[1][..., 0].T
    models = import_module("sklearn.linear_model" if name == "sklearn" else name)
    options = {"alpha": job.alphas[0], "fit_intercept": False, "tol": tol, "max_iter": 10**6}
    if job.y.ndim == 2:
        return models.MultiTaskLasso(**options).fit(job.X, job.y).coef_.T
    model = models.GroupLasso(job.group, positive=True, **options)
    return model.fit(job.X, job.y).coef_[:, np.newaxis]


PEERS: dict[str, Callable[[Job, float], Any]] = {
    "SPAMS": spams,
    "LARS": lars,
    "sklearn": sklearn,
    "celer": celer,
    "skglm": skglm,
    "adelie": adelie,
}
EXACT = ("LARS", "SPAMS")  # they take no tolerance, and no sparse X


def time_loosest(
    solve: Callable[[float], Any], passes: Callable[[Any], bool], limit: float, exact: bool = False
) -> float | str:
    """Return a solver's time, or why it has none. It runs in a child process."""

    def attempt(tol: float) -> tuple[float, bool]:
        signal.setitimer(signal.ITIMER_REAL, limit)
        seconds, result = timed(lambda: solve(tol), 1e-9, at_least=1)
        signal.setitimer(signal.ITIMER_REAL, 0)
        return seconds, passes(result)

    def search() -> float | str:
        warnings.simplefilter("ignore")
        for tol in [0.0] if exact else 10.0 ** -np.arange(2, 13):
            seconds, passed = attempt(tol)
            if passed:
                return seconds if seconds > 3 else timed(lambda tol=tol: solve(tol), 0.5)[0]
        return "fails"

    code, result = in_child(search)
    if code == -signal.SIGALRM:
        return f"> {limit:g} s"
    return _outcome(result)


def _outcome(result: float | str | None) -> float | str:
    return Seconds(result) if isinstance(result, float) else result or "crashes"


def time_peer(name: str, job: Job, limit: float) -> float | str:
    is_sparse = sparse.issparse(job.X)
    if is_sparse and name in EXACT:
        return "n/a"
    if find_spec("sklearn" if name == "LARS" else name.lower()) is None:
        python = os.environ.get("ADELIE_PYTHON") if name == "adelie" else None
        return _time_elsewhere(python, job, limit) if python else "absent"
    if name == "adelie":  # it keeps these objects, so they are made before the clock starts
        _nonnegative(job.X.shape[1] // job.group, job.group)
    if job.has_groups:
        few = job._replace(X=np.asfortranarray(job.X[:, : 20 * job.group]), alphas=job.alphas / 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with_groups(name, few, 1e-2)
        solve = partial(with_groups, name, job)
        return time_loosest(solve, lambda coefs: job.gap(coefs) <= FIT_TOLERANCE, limit)
    _warm_up(name, is_sparse, len(job.alphas) > 1, job.intercept)
    return time_loosest(
        lambda tol: PEERS[name](job, tol),
        lambda coefs: coefs.shape[1] == len(job.alphas) and job.gap(coefs) <= FIT_TOLERANCE,
        limit,
        name in EXACT,
    )


@cache
def _warm_up(name: str, is_sparse: bool, path: bool, intercept: bool) -> None:
    """Import a peer, and let it compile, before the clock starts."""
    X = np.random.default_rng(0).random((30, 20)).T
    alphas = np.array([0.02, 0.01][: 1 + path])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        PEERS[name](
            Job(sparse.csc_matrix(X) if is_sparse else X, X[:, 0] * 9, alphas, intercept), 1e-4
        )


def _time_elsewhere(python: str, job: Job, limit: float) -> float | str:
    with tempfile.TemporaryDirectory() as folder:
        arrays = job._asdict()
        if sparse.issparse(job.X):
            sparse.save_npz(Path(folder, "X.npz"), arrays.pop("X"), compressed=False)
        np.savez(Path(folder, "job.npz"), **arrays)
        command = [python, "-m", "benchmarks.peers", folder, str(limit)]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
        return _outcome(json.loads(Path(folder, "time.json").read_text()))


def _serve(folder: Path, limit: float) -> None:
    arrays = np.load(folder / "job.npz")
    X = arrays["X"] if "X" in arrays else sparse.load_npz(folder / "X.npz")
    job = Job(X, arrays["y"], arrays["alphas"], bool(arrays["intercept"]), int(arrays["group"]))
    os.environ.pop("ADELIE_PYTHON", None)
    (folder / "time.json").write_text(json.dumps(time_peer("adelie", job, limit)))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), float(sys.argv[2]))
