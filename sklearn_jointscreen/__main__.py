"""The demo: ``python -m sklearn_jointscreen`` races the solver against scikit-learn's."""

from time import perf_counter
from typing import Any

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import Lasso

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._core.kernels.runtime import LEVEL
from sklearn_jointscreen.datasets import make_clustered_dictionary, make_peaks_dictionary


def race(title: str, X: Any, y: Any, ratio: float, peer: bool = True) -> None:
    alpha = ratio * (X.T @ y).max() / len(y)
    options = {"alpha": alpha, "fit_intercept": False, "tol": 1e-6, "max_iter": 100_000}
    models = {
        "Lasso(positive=True)": Lasso(positive=True, **options),
        "JointScreeningLasso": JointScreeningLasso(**options),
        "  atom by atom": JointScreeningLasso(screening="standard", **options),
    }
    if not peer:
        del models["Lasso(positive=True)"]
    print(f"\n{title}: {X.shape[0]} x {X.shape[1]}, alpha = {ratio:.3f} alpha_max")
    print(
        f"{'':22}{'time':>10}{'gap/|y|^2':>11}{'nonzero':>9}{'screened':>10}{'jointly':>9}{'passes':>8}"
    )
    for name, model in models.items():
        times = []
        for _ in range(5):
            start = perf_counter()
            model.fit(X, y)
            times.append(perf_counter() - start)
        line = f"{name:22}{1000 * np.median(times):7.1f} ms{model.dual_gap_ / np.mean(y**2):11.1e}"
        line += f"{np.count_nonzero(model.coef_):9}"
        if isinstance(model, JointScreeningLasso):
            joint = model.screening_history_["n_screened_joint"][-1]
            line += f"{model.n_screened_:10}{joint:9}{model.n_passes_:8.1f}"
        print(line)


def main() -> None:
    print(f"Kernels in use: {LEVEL}")
    paper = make_clustered_dictionary(random_state=0)
    race("The paper's dictionary", paper.X, paper.y, 10**-1.5)
    digits = load_digits().data
    atoms = digits[1:] / np.linalg.norm(digits[1:], axis=1, keepdims=True)
    race("One handwritten digit as a mix of the others", atoms.T, digits[0], 0.01)
    peaks = make_peaks_dictionary(n_positions=2000, random_state=0)
    race("Gaussian peaks in order of position", peaks.X, peaks.y, 10**-1.5, peer=False)
    print(
        "\nJoint tests clear runs of like atoms, so they need a large and ordered dictionary."
        "\nLasso sits out the last race, where it would take over a hundred times as long."
    )


if __name__ == "__main__":
    main()
