"""The route of a fit under the Poisson loss, which has the scanners of least squares."""

from math import inf, sqrt

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import Workload, choose_route, has_dense_atoms
from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Candidates, Route, choose
from sklearn_jointscreen._core.plan.task import Task

#: These roles belong to the loop of least squares, so the route of counts leaves them empty.
UNUSED = (
    *("gram_matrix", "pivoting", "working_set", "update", "finish"),
    *("first_solver", "fast_solver", "iterative_solver", "ridge_solver"),
)


def choose_for_counts(plan: Plan, task: Task, work: Workload) -> Route:
    """Take the route of least squares for its scanner, and put Newton's method after that."""
    route = choose_route(plan, task, Workload(has_starts=True))
    # The products of a transform are not exact enough where the mean is tiny.
    scanner = CHOICES["scanner"]["flat"] if route.scanner.part == "products" else route.scanner
    steps = ("newton_on_hessian", True), ("newton_by_least_squares", True)
    return route._replace(
        **dict.fromkeys(UNUSED, NONE),
        signals=choose("signals", task.options.forced, _ways(plan, task, work)),
        scanner=scanner,
        screening=NONE if route.screening.part == "none" else CHOICES["screening"]["scaled_ratios"],
        last_solver=choose("last_solver", task.options.forced, steps),
    )


def _ways(plan: Plan, task: Task, work: Workload) -> Candidates:
    """Lanes solve at one strength, from no start. They hold every atom, and so need no index."""
    n_samples, n_atoms = plan.dictionary.atoms.shape
    is_single_solve = len(task.l1) == 1 and not (work.has_starts or task.selection.chooses_alpha)
    if is_single_solve and plan.index is None and n_samples * n_atoms**2 <= tuning.COUNT_LANE_TABLE:
        is_many = work.n_signals >= tuning.FEW_SIGNALS and "last_solver" not in task.options.forced
        yield "newton_in_lanes", is_many and n_atoms <= tuning.COUNT_LANE_ATOMS
    yield "one_by_one", True


def most_free(plan: Plan, route: Route) -> int:
    """Return the support up to which Newton's step forms its Hessian."""
    atoms = plan.dictionary.atoms
    if route.last_solver.part == "newton_by_least_squares":
        return -1
    if has_dense_atoms(plan) and atoms.costs.repack < inf:
        return tuning.DENSE_HESSIAN
    return min(
        tuning.DENSE_HESSIAN, int(sqrt(tuning.HESSIAN_WORK / min(atoms.shape[0], atoms.costs.pair)))
    )


def candidate_count(plan: Plan) -> int:
    """Return how many atoms a scan offers, unless the support calls for more."""
    return max(tuning.LEAST_CANDIDATES, plan.dictionary.atoms.shape[1] // tuning.ATOMS_A_CANDIDATE)
