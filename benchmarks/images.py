"""Images as they come, against Richardson and Lucy's iteration on the same fast products."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks import real_data
from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, in_turns
from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.operators import Convolution

SIDE, STEPS, MOST_STEPS = 256, 200, 3000


def spot(sigma: float) -> Floats:
    radius = int(np.ceil(4 * sigma))
    line = np.exp(-((np.arange(-radius, radius + 1) / sigma) ** 2) / 2)
    return np.outer(line, line) / line.sum() ** 2


def richardson_lucy(X: Convolution, y: Floats, background: float) -> Iterator[Floats]:
    y, sums = y.clip(0), X.rmatvec(np.ones(len(y))).clip(1e-12)
    w = np.full(X.shape[1], y.sum() / sums.sum())
    while True:
        w = w * X.rmatvec(y / (X.matvec(w).clip(1e-12) + background)) / sums
        yield w


def after(steps: int, *problem: Any) -> Floats:
    return next(islice(richardson_lucy(*problem), steps - 1, None))


def photograph(rng: np.random.Generator) -> tuple[Convolution, Floats, float]:
    X = Convolution(spot(2), (SIDE, SIDE), edges="open")
    height, width = X.scene_shape
    return X, 1000 * real_data.photograph("camera")[90 : 90 + height, 120 : 120 + width].ravel(), 0


def filaments(rng: np.random.Generator) -> tuple[Convolution, Floats, float]:
    scene = np.zeros((SIDE, SIDE))
    for _ in range(8):
        angles = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.02, 3 * SIDE).cumsum()
        places = np.cumsum([np.cos(angles), np.sin(angles)], axis=1) / 4
        places += SIDE * rng.uniform(0.2, 0.8, (2, 1))
        is_inside = np.logical_and.accumulate((np.abs(places - SIDE / 2) < SIDE / 2 - 10).all(0))
        np.add.at(scene, tuple(places[:, is_inside].round().astype(int)), rng.uniform(100, 300))
    return Convolution(spot(2), scene.shape), ndimage.gaussian_filter(scene, 1).ravel(), 2


SCENES = {"photograph": photograph, "filaments": filaments}


def scenes(name: str, patience: Patience) -> Iterator[Row]:
    """An error is the distance from the scene, as a share of the input's."""
    rng = np.random.default_rng(0)
    X, truth, background = SCENES[name](rng)
    mean = X.matvec(truth).clip(0)
    for loss, y, level in (
        ("squared_error", mean + 0.01 * mean.max() * rng.standard_normal(len(mean)), 0),
        ("poisson", rng.poisson(mean + background).astype(float), background),
    ):
        model = JointScreeningLasso(
            smoothness=2, l1_ratio=0, criterion="reml", loss=loss, fit_intercept=False
        )
        peer = partial(after, STEPS, X, y, level)
        theirs, ours = in_turns(peer, partial(model.fit, X, y, background=level or None), turns=3)
        before = np.linalg.norm(y - level - X.image(truth).ravel())
        yield {
            "scene": name,
            "loss": loss,
            "Richardson-Lucy": theirs,
            "ours": ours,
            "ratio": theirs / ours,
            "target": 1,
            "its error": f"{np.linalg.norm(X.image(peer() - truth)) / before:.2f}",
            "our error": f"{np.linalg.norm(X.image(model.coef_ - truth)) / before:.2f}",
        }


def molecule_frame(count: int) -> tuple[Convolution, Floats, Floats]:
    """Points of 500 to 1,500 photons on a background of 10, under a blur of 1.2 pixels."""
    X, rng = Convolution(spot(4.8), (64, 64), upsample=4), np.random.default_rng(count)
    truth = np.zeros(X.shape[1])
    truth[rng.choice(len(truth), count, replace=False)] = rng.uniform(500, 1500, count)
    return X, rng.poisson(X.matvec(truth).clip(0) + 10).astype(float), truth


def molecule_model() -> JointScreeningLasso:
    return JointScreeningLasso(0.3 / 64**2, loss="poisson", fit_intercept=False, refit=True)


def molecules(name: str, patience: Patience) -> Iterator[Row]:
    """A point is found if half of its photons are put on it or on its neighbours in the grid."""
    X, y, truth = molecule_frame(int(name))

    def found(w: Floats) -> float:
        near = 9 * ndimage.uniform_filter(X.image(w), 3, mode="constant").ravel()
        return float(np.mean(near[truth > 0] > truth[truth > 0] / 2))

    fit = partial(molecule_model().fit, X, y, background=10)
    model, steps, share = fit(), 0, 0.0
    goal = found(model.coef_)
    for w in islice(richardson_lucy(X, y, 10), 9, MOST_STEPS, 10):
        steps, share = steps + 10, found(w)
        if share >= goal:
            break
    theirs, ours = in_turns(partial(after, steps, X, y, 10), fit, turns=1)
    yield {
        "points": name,
        "we find": f"{goal:.0%}",
        "it finds": f"{share:.0%}",
        "in steps": steps,
        "Richardson-Lucy": theirs,
        "ours": ours,
        "ratio": theirs / ours,
        "target": 5,
        "cleared jointly": f"{model.screening_history_['n_screened_joint'][-1] / X.shape[1]:.0%}",
    }
