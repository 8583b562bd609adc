"""
Safe regions and joint regions
==============================

The three safe regions of a problem with two samples, and the smallest dome and sphere of a group.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Circle

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.fitters import smallest_dome
from sklearn_jointscreen.safe_regions import DualState, GapSphere, RyuSphere, StaticSphere


def unit(degrees):
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def mark(ax, point, name):
    ax.plot(*point, "ko", markersize=4)
    ax.annotate(name, point, xytext=(5, 3), textcoords="offset points")


figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.8), layout="constrained")

X, y, w = unit([0, 70, 130, -60]).T, np.array([2.2, 1.15]), np.array([0.8, 0.2, 0, 0])
r = y - X @ w
u = r / (X.T @ r).max()  # lambda is 1
state = DualState(y, r, u, r @ r / 2 + w.sum() - u @ y + u @ u / 2, 1 / (X.T @ y).max())
plane = np.stack(np.meshgrid(*[np.linspace(-1, 4, 500)] * 2), axis=-1)
left.contourf(plane[..., 0], plane[..., 1], (plane @ X).max(axis=-1), [-9, 1], colors="0.88")
left.text(-0.3, -0.3, "dual feasible")
for k, region in enumerate([StaticSphere(), GapSphere(), RyuSphere()]):
    name = type(region).__name__.removesuffix("Sphere").lower()
    left.add_patch(Circle(*region.ball(state), fill=False, color=f"C{k}", label=name))
best = JointScreeningLasso(0.5, fit_intercept=False).fit(X, y)
for point, name in [(y, "y"), (r, "r"), (y - X @ best.coef_, "u*")]:
    mark(left, point, name)
left.set(title="Safe regions hold the dual optimum u*", xlim=(-0.5, 3.7), ylim=(-0.9, 2.9))

atoms = unit([15, 28, 37, 55, 62, 85])
t, depth = smallest_dome(atoms)
right.add_patch(Circle((0, 0), 1, fill=False, color="0.6", linestyle=":"))
right.fill(*unit(np.linspace(15, 85)).T, color="C0", alpha=0.4, label="smallest dome")
right.add_patch(
    Circle(depth * t, np.sqrt(1 - depth**2), fill=False, color="C1", label="smallest sphere")
)
right.plot(*atoms.T, "ko", markersize=4, label="unit atoms")
right.annotate("", t, (0, 0), arrowprops={"arrowstyle": "->"})
right.text(*(0.5 * t + [0.03, -0.05]), "t")
right.set(title="Joint regions hold a group of atoms", xlim=(-0.45, 1.3), ylim=(-0.25, 1.33))

for ax in (left, right):
    ax.set(aspect="equal", xticks=[], yticks=[])
    ax.legend(loc="upper left")
plt.show()
