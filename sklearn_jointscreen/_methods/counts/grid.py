"""Where a path of penalties starts, under the Poisson loss."""

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import BlockSolver, solve
from sklearn_jointscreen._methods.counts.unexplained import UnexplainedCount


def largest_l1(
    dictionary: Dictionary, batch: Batch, options: Options, solver: BlockSolver
) -> float:
    """Return the least l1 that keeps every penalised atom at zero, for all the signals.

    If only penalised atoms can explain some count, there is none. Then this is the l1 that at
    least halves what each atom would explain. The signals share their weights.
    """
    atoms, (n_samples, n_atoms) = dictionary.atoms, dictionary.atoms.shape
    weights = np.ones(n_samples) if batch.weights is None else np.array(batch.weights[0])
    task = Task(np.zeros(1), np.zeros(1), options.for_null_fit(), np.float64)
    plan = Plan(dictionary.unpenalised_part()[0], "none")
    try:
        found = solve(plan, task, batch, solver=solver)
    except UnexplainedCount:
        return dictionary.top_score(atoms.correlate(weights))
    top, free = 0.0, dictionary.unpenalised
    for row, w in enumerate(found[0].dense(n_atoms + 1, np.float64)):
        mean = atoms.combine_some(free, w[free]) if len(free) else np.zeros(n_samples)
        mean += w[-1] + (0 if batch.background is None else batch.background[row])
        counts = weights * batch.signals[row]
        ratios = np.divide(counts, mean, out=np.zeros(n_samples), where=counts > 0)
        top = max(top, dictionary.top_score(atoms.correlate(ratios - weights)))
    return top
