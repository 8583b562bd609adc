"""
A pipeline under GridSearchCV
=============================

A scorer can read the screening statistics of each fit.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.datasets import make_clustered_dictionary
from sklearn_jointscreen.plotting import ScreeningDisplay

data = make_clustered_dictionary(200, min_cosine=0.97, random_state=0)
y = data.X @ np.abs(data.coef) + 0.08 * np.random.default_rng(0).standard_normal(200)


def report(pipeline, X, y):
    history = pipeline[-1].screening_history_
    return {
        "r2": pipeline.score(X, y),
        "all": history["n_screened"][-1] / X.shape[1],
        "joint": history["n_screened_joint"][-1] / X.shape[1],
    }


alphas = np.geomspace(0.002, 0.1, 10)
pipeline = make_pipeline(StandardScaler(), JointScreeningLasso(screening="dome"))
search = GridSearchCV(pipeline, {"jointscreeninglasso__alpha": alphas}, scoring=report, refit="r2")
results = search.fit(data.X, y).cv_results_

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
left.semilogx(alphas, results["mean_test_r2"], "o-")
left.set(title="Score", xlabel="alpha", ylabel="cross-validated $R^2$")
middle.semilogx(alphas, results["mean_test_all"], label="all tests")
middle.semilogx(alphas, results["mean_test_joint"], "--", label="joint tests")
middle.set(title="At the optimum", xlabel="alpha", ylabel="share of atoms proven zero")
middle.legend()
# The paper's loop tests at every FISTA iteration, so it shows screening at work.
slow = search.best_estimator_.set_params(jointscreeninglasso__working_set=False).fit(data.X, y)
ScreeningDisplay.from_estimator(slow[-1], ax=right)
right.set_title("The paper's loop")
plt.show()
