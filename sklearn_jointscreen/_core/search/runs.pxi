"""Subspace regions from runs of consecutive atoms."""


def index_runs(dictionary, runs):
    """Return the index of a ``SubspaceScanner``, made in place from a ``Runs`` summary."""
    bases, filled = runs.hand_over()
    cdef float[:, :, ::1] leaves = filled
    cdef Py_ssize_t leaf, atom, n_leaves = len(filled), p = len(dictionary.scaled_norms)
    cdef int k, n_runs = len(bases), span = runs.span, fan = span // LEAF
    cdef float[:, :, ::1] boxes = np.zeros((n_runs, 2 * COORDINATES, LEAF), np.float32)
    cdef int[:, ::1] members = np.empty((n_leaves, LEAF), np.intc)
    cdef Py_ssize_t[::1] labels = np.empty(p, np.intp)
    cdef const float[::1] scaled_norms = dictionary.scaled_norms
    cdef float own[LEAF]
    # 1 - |z|^2 cancels, so the margin goes under the root.
    cdef float margin = 8 * COORDINATES * dictionary.atoms.precision
    with nogil:
        for leaf in range(n_leaves):
            for k in range(LEAF):
                atom = min(leaf * LEAF + k, p - 1)
                own[k] = scaled_norms[atom]
                members[leaf, k] = <int>atom if own[k] > 0 and atom == leaf * LEAF + k else -1
                labels[atom] = <int>leaf // fan if own[k] > 0 else -1
            close_leaf(&leaves[leaf, 0, 0], own, margin, &boxes[leaf // fan, 0, leaf % fan])
    firsts = np.arange(0, n_leaves, fan)
    return {
        "kind": "subspace",
        "test_vectors": bases[:, 0].copy(),
        "labels": labels.base,
        "bases": bases,
        "leaves": filled,
        "atoms": members.base,
        "boxes": boxes.base,
        "children": np.column_stack([firsts, np.minimum(fan, n_leaves - firsts)]).astype(np.intc),
        "roots": np.column_stack([np.arange(n_runs), np.ones(n_runs)]).astype(np.intc),
    }
