"""The fit of the regressors that follow a path down to one alpha, which a search may choose."""

from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api.dataset import Dataset
from sklearn_jointscreen._api.grid import grid_down_to, path_to
from sklearn_jointscreen._api.linear import LinearRegressor
from sklearn_jointscreen._api.problem import Problem
from sklearn_jointscreen._api.validation import check_start
from sklearn_jointscreen._core.run.solutions import Solutions, sparse_rows, split_paths
from sklearn_jointscreen._core.run.verdicts import warn_unconverged
from sklearn_jointscreen._core.tuning import NOISE_TRIALS
from sklearn_jointscreen._limits import check_memory
from sklearn_jointscreen._methods.tuning import CRITERION_TRIALS


class PathRegressor(LinearRegressor):
    alpha: float

    def _fit(self, X: Any, data: Dataset, l1_ratio: float) -> Problem:
        """``X`` is as the user gave it. Return the problem that was solved."""
        arguments, selection = data.setup.arguments, data.setup.selection
        data.setup.warn_if_overruled("alpha")
        problem, alpha, search = self._problem(data, l1_ratio), arguments.alpha, None
        if selection.chooses_alpha and arguments.alphas is not None:
            search = _search_alone(problem, l1_ratio)
            alpha = float(search.scales[0])
            selection = selection._replace(by_noise=False, criterion=None)
            problem = problem._replace(setup=problem.setup._replace(selection=selection))
        alphas = np.ones(1) if selection.chooses_alpha else path_to(alpha, arguments.alphas)
        if isinstance(alphas, int):
            alphas = grid_down_to(alpha, problem.alpha_max(l1_ratio), alphas)
        found = problem.solve(problem.task(alphas, l1_ratio, "history"))
        solutions = self._store(X, data, problem, alphas, found)
        if search is not None:
            self.n_passes_ += float(search.n_passes.sum())
        self.alpha_: Any = alpha
        self.alphas_ = alphas
        if selection.chooses_alpha:
            self.alpha_ = solutions.scales if data.n_targets > 1 else float(solutions.scales[0])
            self.alphas_ = np.asarray(self.alpha_)[..., np.newaxis].copy()
        self._store_curves((search or solutions).curves, data.n_targets)
        self._path = solutions.atoms, solutions.values.astype(problem.dtype), solutions.counts
        self.__dict__.pop("coef_path_", None)
        verdicts = solutions.verdicts[:1] if data.setup.method.is_joint else solutions.verdicts
        warn_unconverged(verdicts, problem.dtype, "problems")
        return problem

    def _problem(self, data: Dataset, l1_ratio: float) -> Problem:
        arguments, selection = data.setup.arguments, data.setup.selection
        shape, grid = (data.n_targets, data.X.shape[1]), path_to(arguments.alpha, arguments.alphas)
        check_memory(shape[0] * shape[1] * data.X.dtype.itemsize, "coef_", "Fit fewer targets.")
        n_steps = grid if isinstance(grid, int) else len(grid)
        n_steps += NOISE_TRIALS * selection.by_noise + CRITERION_TRIALS * bool(selection.criterion)
        is_unknown = selection.chooses_alpha and l1_ratio > 0
        problem = data.problem(n_steps, None if is_unknown else arguments.alpha * l1_ratio)
        if not (arguments.warm_start and hasattr(self, "coef_")):
            return problem
        starts = check_start("coef_", self.coef_, shape, data.penalty.signed)
        return problem._replace(batch=problem.batch._replace(starts=starts))

    def _store_curves(self, curves: NDArray[Any], n_targets: int) -> None:
        for name, column in (("criterion_alphas_", "scale"), ("criterion_", "value")):
            self.__dict__.pop(name, None)
            if len(curves):
                starts = np.searchsorted(curves["signal"], np.arange(1, n_targets))
                parts = np.split(curves[column].copy(), starts)
                setattr(self, name, parts[0] if n_targets == 1 else parts)

    @cached_property
    def coef_path_(self) -> Any:
        """The coefficients along ``alphas_``, assembled when first read."""
        paths = split_paths(sparse_rows(*self._path, self.n_features_in_), self.alphas_.shape[-1])
        return paths[0] if self.coef_.ndim == 1 else paths

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Such an alpha fits nothing of the standardised data in scikit-learn's checks. They lower
        # it for their own Lasso, but not for an estimator that also has ``alphas``.
        tags.regressor_tags.poor_score = not (isinstance(self.alpha, Real) and self.alpha < 0.1)
        return tags


def _search_alone(problem: Problem, l1_ratio: float) -> Solutions:
    """Choose the alpha at which a path is to end, and leave the support to that path."""
    selection = problem.setup.selection
    if problem.batch.size > 1:
        raise ValueError(
            f"alphas cannot go with {'noise_level' if selection.by_noise else 'criterion'} "
            "for several targets: each has an alpha of its own, and so they share no path."
        )
    task = problem.task(np.ones(1), l1_ratio, "history")
    alone = selection._replace(max_nonzero=None, support_criterion=None, refit=False)
    search = problem.solve(replace(task, selection=alone))[0]
    warn_unconverged(search.verdicts, problem.dtype, "problems")
    return search
