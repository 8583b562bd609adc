"""The experiment of Herzet and Drémeau: how many of the zeros each test finds."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.timing import Patience, Row
from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.datasets import make_clustered_dictionary
from sklearn_jointscreen.plotting import DetectionMapDisplay

PRODUCTS = {"standard": 2000, "dome": 100, "sphere": 100}  # that one test takes


@cache
def fitted(screening: str) -> JointScreeningLasso:
    data = make_clustered_dictionary(random_state=0)
    return JointScreeningLasso(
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


def detection(name: str, patience: Patience) -> Iterator[Row]:
    for screening, products in PRODUCTS.items():
        model, row = fitted(screening), {"test": screening, "inner products": products}
        history, alphas = model.screening_history_, model.alphas_
        found = history["n_screened" if screening == "standard" else "n_screened_joint"]
        for step in (5, 10, 20, 30):
            last = (history["alpha"] == alphas[step]).nonzero()[0][-1]
            zeros = model.n_features_in_ - history["n_nonzero"][last]
            row[f"{alphas[step] / alphas[0]:.2g} λ_max"] = found[last] / zeros
        yield row


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)
    for ax, (screening, products) in zip(axes, PRODUCTS.items(), strict=True):
        tests = "all" if screening == "standard" else "joint"
        DetectionMapDisplay.from_estimator(
            fitted(screening), tests=tests, ax=ax, colorbar=ax is axes[-1]
        )
        ax.set_title(f"{screening}: {products:,} inner products a test")
        ax.label_outer()
    figure.savefig(path, dpi=110)
