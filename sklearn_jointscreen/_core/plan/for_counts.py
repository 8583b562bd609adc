"""The route of a fit under the Poisson loss, which has the scanners of least squares."""

from math import inf, sqrt

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import Workload, choose_route, has_dense_atoms
from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Route, choose
from sklearn_jointscreen._core.plan.task import Task

#: These roles belong to the loop of least squares, so the route of counts leaves them empty.
UNUSED = (
    *("gram_matrix", "pivoting", "working_set", "update", "finish"),
    *("first_solver", "fast_solver", "iterative_solver", "ridge_solver"),
)


def choose_for_counts(plan: Plan, task: Task) -> Route:
    """Take the route of least squares for its scanner, and put Newton's method after that."""
    route = choose_route(plan, task, Workload(has_starts=True))
    # The products of a transform are not exact enough where the mean is tiny.
    scanner = CHOICES["scanner"]["flat"] if route.scanner.part == "products" else route.scanner
    steps = ("newton_on_hessian", True), ("newton_by_least_squares", True)
    return route._replace(
        **dict.fromkeys(UNUSED, NONE),
        signals=CHOICES["signals"]["one_by_one"],
        scanner=scanner,
        screening=NONE if route.screening.part == "none" else CHOICES["screening"]["scaled_ratios"],
        last_solver=choose("last_solver", task.options.forced, steps),
    )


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
