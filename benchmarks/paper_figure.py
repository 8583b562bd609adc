"""Redraw the experiment of Herzet and Drémeau: ``python -m benchmarks.paper_figure out.png``."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.datasets import make_clustered_dictionary
from sklearn_jointscreen.plotting import DetectionMapDisplay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    picture = parser.parse_args().picture
    data = make_clustered_dictionary(random_state=0)
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, screening in zip(axes, ("standard", "dome", "sphere"), strict=True):
        model = JointScreeningLasso(
            10**-1.5 * (data.X.T @ data.y).max() / len(data.y),
            alphas=31,
            fit_intercept=False,
            solver="fista",
            working_set=False,
            screening=screening,
            safe_region="gap",
            test_vectors=data.seeds,
            tol=1e-8,
            max_iter=20_000,
        ).fit(data.X, data.y)
        joint = screening != "standard"
        display = DetectionMapDisplay.from_estimator(
            model, tests="joint" if joint else "all", ax=ax, colorbar=ax is axes[-1]
        )
        products = len(data.seeds) if joint else data.X.shape[1]
        ax.set_title(f"{screening}: {products:,} inner products a test")
        ax.label_outer()
        final = np.round(display.rates[-1, 5::5], 2)
        print(f"{screening}: found at the end, at -log10(ratio) = 0.25, 0.5, ... 1.5: {final}")
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
