"""The stored format: its version, and the one place that reads and writes a coder's plan."""

import sys
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import metadata_routing

from sklearn_jointscreen._api.bands import BandLayout
from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._core.atoms.mapped import detached
from sklearn_jointscreen._core.atoms.measure import Moments, make_atoms
from sklearn_jointscreen._core.penalty.compiled import SummedAtoms
from sklearn_jointscreen._core.penalty.constraints import Constraints
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import NONE, Choice, Route
from sklearn_jointscreen._core.run.solutions import rows_of_steps
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty, Partition
from sklearn_jointscreen._methods.groups.trials import GroupPlan
from sklearn_jointscreen._methods.smooth.plan import Smoothing, SmoothPlan
from sklearn_jointscreen._methods.smooth.roughness import roughness_from_state

#: Raise this when the state changes, and migrate older states here.
FORMAT_VERSION = 11
# The keys of a stored plan, beside "atoms"; and those of its "dictionary".
PLAN = "screening", "index", "gram", "gram_is_given", "partial_gram", "orthogonal"
MOMENTS = "centred", "intercept", "means", "norms", "precision", "atom_cost"
WEIGHTING = {  # each key, with the field of a Dictionary that it holds
    "weights": "weights",
    "signed": "signed",
    "reach": "scaled_norms",
    "max_reach": "max_scaled_norm",
    "inert": "always_zero",
    "unpenalised": "unpenalised",
}
CONSTRAINTS = "lower", "upper", "total"  # from version 2, under "constraints" and beside "row"

# A route that was pickled by itself, or in a result of ``encode``, may name this former module.
sys.modules["sklearn_jointscreen._plan"] = sys.modules["sklearn_jointscreen._core.plan"]
sys.modules["sklearn_jointscreen._plan.route"] = sys.modules[Route.__module__]

#: From 1.10 on, scikit-learn's own estimators ask the router for sample weights by themselves.
RequestsWeights: Any = getattr(metadata_routing, "AutoRequestMixin", type("NoAutoRequest", (), {}))


class VersionedEstimator(RequestsWeights, BaseEstimator):
    """Stamps its pickles, and refuses those of a later release."""

    def __getstate__(self) -> dict[str, Any]:
        state = {name: detached(value) for name, value in super().__getstate__().items()}
        if (route := state.get("route_")) is not None:  # plain data outlives a change of its class
            state["route_"] = {role: tuple(choice) for role, choice in route._asdict().items()}
        return state | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format version {version}, and this "
                f"release reads versions up to {FORMAT_VERSION}. Upgrade sklearn_jointscreen."
            )
        for name, parameter in signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:  # it may be newer than the pickle
                state.setdefault(name, parameter.default)
        if version == 1 and "_path" in state:
            state["alpha_"] = float(state["alphas_"][-1])
        if version < 8 and "peaks_" in state:
            state["caveats_"] = state["ignored_"] = None
        if version < 9 and "peaks_" in state:
            state["reduced_chi_square_"] = state["bic_"] = state["_uncertainties"] = None
        if version < 10 and isinstance(state.get("_path"), list):  # that of a group model
            state["_path"] = rows_of_steps(state["_path"])
        if version < 4 and "solver_" in state:
            state["route_"] = None
        elif (roles := state.get("route_")) is not None:
            state["route_"] = Route(*(Choice(*roles.get(role, NONE)) for role in Route._fields))
        super().__setstate__(state)


def plan_to_state(plan: Plan) -> dict[str, Any]:
    """Return a plan as dicts and arrays, with its atoms as rows."""
    columns, moments = plan.dictionary.atoms.plain.contents()
    dictionary = {key: getattr(moments, key) for key in MOMENTS}
    dictionary |= {key: getattr(plan.dictionary, field) for key, field in WEIGHTING.items()}
    if (constraints := plan.dictionary.constraints) is not None:
        dictionary |= _constraints_to_state(constraints)
        dictionary["row"] = plan.dictionary.sum_row
    state = {key: getattr(plan, key) for key in PLAN}
    if isinstance(plan, SmoothPlan):  # from version 6
        state["smoothing"] = {"roughness": plan.smoothing.roughness.state()}
        state["smoothing"] |= _constraints_to_state(plan.smoothing.constraints)
    if isinstance(plan, GroupPlan):  # from version 10
        partition, weights = plan.groups.groups, plan.groups.strengths
        state["groups"] = {"atoms": partition.atoms, "sizes": partition.sizes, "weights": weights}
    return state | {"dictionary": dictionary, "atoms": columns.T}


def _constraints_to_state(constraints: Constraints | None) -> dict[str, Any]:
    if constraints is None:
        return {}
    return {"constraints": {key: getattr(constraints, key) for key in CONSTRAINTS}}


def _constraints_from_state(state: dict[str, Any]) -> Constraints | None:
    return Constraints(**state["constraints"]) if "constraints" in state else None


def plan_from_state(state: dict[str, Any]) -> Plan:
    """Undo ``plan_to_state``, without reading the arrays."""
    state = _detach_all(state)
    columns, stored = state["atoms"].T, state["dictionary"]
    if sparse.issparse(columns):
        vars(columns).update(_detach_all(vars(columns)))
    else:
        columns = as_columns(np.asarray(columns))
    atoms = make_atoms(columns, Moments(**{key: stored[key] for key in MOMENTS}))
    if stored.get("row"):
        atoms = SummedAtoms(atoms, stored["row"])
    weighting = {field: stored[key] for key, field in WEIGHTING.items()}
    dictionary = Dictionary(atoms, **weighting, constraints=_constraints_from_state(stored))
    if (own := state.get("smoothing")) is not None:
        penalty = dictionary.weights, dictionary.signed, _constraints_from_state(own)
        return SmoothPlan.of(
            dictionary, Smoothing(roughness_from_state(own["roughness"]), *penalty)
        )
    if (own := state.get("groups")) is not None:
        partition = Partition(own["atoms"], own["sizes"])
        groups = GroupPenalty(partition, 0.0, own["weights"], dictionary.signed)
        return GroupPlan(dictionary, state["screening"], groups=groups)
    return Plan(dictionary, **{key: state[key] for key in PLAN})


def layout_from_state(state: dict[str, Any]) -> BandLayout:
    """Return a coder's layout. Before version 3 it had every band, and its dictionary's labels."""
    if "_layout" in state:
        return BandLayout(**_detach_all(state["_layout"]))
    return BandLayout.of(state["dictionary"], np.ones(state["n_features_in_"], bool))


def _detach_all(state: dict[str, Any]) -> dict[str, Any]:
    return {k: _detach_all(v) if isinstance(v, dict) else detached(v) for k, v in state.items()}
