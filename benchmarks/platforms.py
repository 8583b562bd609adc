"""Times a few calls with no other package. Run it on two builds of one machine, to compare them.

For the build under Wine, that is ``tests/windows.sh ../../benchmarks/platforms.py``.
"""

from collections.abc import Callable
from functools import partial
from timeit import repeat
from typing import Any

import numpy as np

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, PeakFitter, datasets


def calls() -> dict[str, Callable[[], Any]]:
    rng, x = np.random.default_rng(0), np.linspace(0, 8, 3000)
    paper = datasets.make_clustered_dictionary(random_state=0)
    peaks = datasets.make_peaks_dictionary(n_positions=2000, random_state=0)
    fits = {}
    for name, data in ("paper", paper), ("peaks", peaks):
        alpha = 10**-1.5 * (data.X.T @ data.y).max() / len(data.y)
        model = JointScreeningLasso(alpha, fit_intercept=False)
        fits[f"the demo's fit on {name}"] = partial(model.fit, data.X, data.y)
    signals = rng.random((100, 10)) @ paper.X.T[::200]
    few, many = (rng.dirichlet(np.ones(96), count) for count in (4, 60))
    counts = rng.poisson(300 * rng.random((20_000, 4)) @ few).astype(float)
    poisson = partial(JointScreeningCoder, transform_alpha=0, loss="poisson")
    spectrum = np.sin(np.pi * x) ** 40 + 0.02 * rng.standard_normal(len(x))
    return fits | {
        "a batch": partial(JointScreeningCoder(paper.X.T, transform_alpha=0.03).transform, signals),
        "counts in lanes": partial(poisson(few).transform, counts),
        "counts on 60 atoms": partial(poisson(many).transform, counts[:300]),
        "a spectrum": partial(PeakFitter().fit, x, spectrum),
    }


if __name__ == "__main__":
    for name, call in calls().items():
        print(f"{name:26}{1000 * min(repeat(call, number=1, repeat=15)):8.2f} ms")
