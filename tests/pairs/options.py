"""The values of each public option, and lists of cases in which every two of them meet."""

from itertools import combinations, product

import numpy as np

#: The first value of each is the default. ``entries.py`` turns these names into arguments.
OPTIONS = {
    "safe_region": ["auto", "gap", "ryu", "static", "plug-in"],
    "screening": ["auto", "subspace", "dome", "sphere", "standard", "none"],
    "test_vectors": ["auto", "min_dome", "array", "plug-in"],
    "n_regions": ["auto", 3],
    "solver": ["auto", "active_set", "fista", "coordinate_descent"],
    "working_set": [True, False],
    "precompute": [False, True, "given"],
    "penalty": ["l1", "none", "both", "ridge"],
    "positive": [True, False],
    "bounds": [None, "cap", "both signs", "away from zero"],
    "sum_to": [None, "fixed", "range"],
    "penalty_weights": [None, "varied", "zero and infinite"],
    "sparsity": [None, "noise_level", "max_nonzero", "refit"],
    "fit_intercept": [False, True],
    "sample_weight": [False, True],
    "missing": [False, True],
    "exclude": [False, True],
    "dtype": ["float64", "float32"],
    "layout": ["F", "C", "sparse"],
    "warm_start": [False, True],
    "path": [False, True],
    "fitted": [True, False],
    "sparse_output": [False, True],
    "split_sign": [False, True],
    "n_jobs": [None, 2],
}
DEFAULTS = {name: values[0] for name, values in OPTIONS.items()}

#: The other values of these options replace the scanner that "auto" would choose.
AUTOMATIC_SCANS = {
    "screening": ["auto"],
    "test_vectors": ["auto"],
    "n_regions": ["auto"],
    "working_set": [True],
    "precompute": [False],
    "layout": ["F", "C"],
    "penalty": ["l1", "both"],
}


def with_automatic_scans(options):
    return {name: AUTOMATIC_SCANS.get(name, values) for name, values in options.items()}


def choices(options):
    return [(name, value) for name, values in options.items() for value in values]


def alone(options, count):
    """Return each way to change ``count`` options, and leave the others at their defaults.

    Most fast routes are taken only near the defaults, where few cases of ``covering`` are.
    """
    changes = choices({name: values[1:] for name, values in options.items()})
    cases = (dict(some) for some in combinations(changes, count))
    return [case for case in cases if len(case) == count]


def pairs_in(case):
    return set(combinations(sorted(case.items(), key=lambda choice: choice[0]), 2))


def all_pairs(options):
    names = combinations(sorted(options), 2)
    return [((a, u), (b, v)) for a, b in names for u, v in product(options[a], options[b])]


def covering(options, allowed, seed):
    """Return some cases that have among them every pair of values that is ``allowed``.

    Each starts from a pair that is still missing, and then gives every other option, in random
    order, the value that brings in the most missing pairs.
    """
    rng, cases = np.random.default_rng(seed), []
    missing = {pair: None for pair in all_pairs(options) if allowed(dict(pair))}
    while missing:
        case = dict(next(iter(missing)))
        for name in rng.permutation([name for name in options if name not in case]).tolist():
            values = [value for value in options[name] if allowed(case | {name: value})]
            gains = [
                rng.random() + sum(_pair(other, (name, value)) in missing for other in case.items())
                for value in values
            ]
            case[name] = values[np.argmax(gains)]
        for pair in pairs_in(case):
            missing.pop(pair, None)
        cases.append(case)
    return cases


def _pair(first, second):
    return (first, second) if first[0] < second[0] else (second, first)
