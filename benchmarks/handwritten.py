"""Peers that people write for themselves: block pivoting, and SLIM's coordinate descent."""

import numba
import numpy as np

from benchmarks.real_data import Floats

SLACK = 1e-12  # of the largest product, within which a sign does not count


def pivot_in_numpy(X: Floats, signals: Floats) -> Floats:
    """Block principal pivoting (Kim and Park), with one solve for each distinct passive set."""
    gram, products, p = X.T @ X, signals @ X, X.shape[1]
    codes, passive = np.zeros(products.shape), products > 0
    fewest, tries = np.full(len(signals), p + 1), np.full(len(signals), 3)
    open_, bits = np.arange(len(signals)), 1 << np.arange(p, dtype=np.int64)
    while len(open_):
        keys = passive[open_] @ bits
        order = np.argsort(keys)
        codes[open_] = 0
        for rows in np.split(open_[order], np.flatnonzero(np.diff(keys[order])) + 1):
            free = np.flatnonzero(passive[rows[0]])
            block = np.ix_(rows, free)
            codes[block] = np.linalg.solve(gram[np.ix_(free, free)], products[block].T).T
        own = products[open_]
        slack = SLACK * np.abs(own).max(axis=1, keepdims=True)
        wrong = np.where(passive[open_], codes[open_] < 0, own - codes[open_] @ gram > slack)
        counts = wrong.sum(axis=1)
        open_, wrong, counts = open_[counts > 0], wrong[counts > 0], counts[counts > 0]
        tries[open_] = np.where(counts < fewest[open_], 3, tries[open_] - 1)
        fewest[open_] = np.minimum(fewest[open_], counts)
        last = np.arange(p) == p - 1 - wrong[:, ::-1].argmax(axis=1)[:, np.newaxis]
        passive[open_] ^= np.where(tries[open_, np.newaxis] < 0, last, wrong)
    return codes


def pivot_in_numba(X: Floats, signals: Floats) -> Floats:
    return _pivot(X.T @ X, signals @ X)


@numba.njit(fastmath=True)
def _pivot(gram: Floats, products: Floats) -> Floats:
    count, p = products.shape
    codes, lower, z = np.zeros((count, p)), np.empty((p, p)), np.empty(p)
    passive, wrong, free = np.empty(p, np.bool_), np.empty(p, np.int64), np.empty(p, np.int64)
    for s in range(count):
        fewest, tries, slack = p + 1, 3, 0.0
        for j in range(p):
            passive[j], slack = products[s, j] > 0, max(slack, SLACK * abs(products[s, j]))
        while True:
            k = 0
            for j in range(p):
                free[k], codes[s, j] = j, 0.0
                k += passive[j]
            for a in range(k):
                for b in range(a + 1):
                    value = gram[free[a], free[b]]
                    for c in range(b):
                        value -= lower[a, c] * lower[b, c]
                    lower[a, b] = 1 / np.sqrt(value) if a == b else value * lower[b, b]
                value = products[s, free[a]]
                for c in range(a):
                    value -= lower[a, c] * z[c]
                z[a] = value * lower[a, a]
            for a in range(k - 1, -1, -1):
                z[a] *= lower[a, a]
                codes[s, free[a]] = z[a]
                for c in range(a):
                    z[c] -= lower[a, c] * z[a]
            n_wrong = 0
            for j in range(p):
                value = -codes[s, j]
                if not passive[j]:
                    value = products[s, j] - slack
                    for a in range(k):
                        value -= gram[j, free[a]] * z[a]
                wrong[n_wrong] = j
                n_wrong += value > 0
            if n_wrong == 0:
                break
            tries, fewest = 3 if n_wrong < fewest else tries - 1, min(fewest, n_wrong)
            for a in range(n_wrong - 1 if tries < 0 else 0, n_wrong):
                passive[wrong[a]] = not passive[wrong[a]]
    return codes


def slim(X: Floats, l1: float, l2: float, tol: float) -> Floats:
    """Return a row of coefficients for each column of sparse X, which may not use itself."""
    return _descend((X.T @ X).toarray(), l1, l2, tol)


@numba.njit(fastmath=True)
def _descend(gram: Floats, l1: float, l2: float, tol: float) -> Floats:
    p = len(gram)
    codes, diagonal = np.zeros((p, p)), np.diag(gram).copy()
    for item in range(p):
        w, slopes, change = codes[item], gram[item].copy(), np.inf
        candidates = np.flatnonzero(slopes > l1)  # on nonnegative data no other can enter
        while change > tol:
            change = 0.0
            for j in candidates:
                new = max(0.0, slopes[j] + diagonal[j] * w[j] - l1) / (diagonal[j] + l2)
                if new != w[j] and j != item:
                    step, w[j] = new - w[j], new
                    change = max(change, abs(step))
                    for k in range(p):
                        slopes[k] -= step * gram[j, k]
    return codes
