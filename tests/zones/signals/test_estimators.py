"""What users will bring: each is either stored so that it predicts the same, or refused with the remedy."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

from zones.errors import InputError
from zones.signals.own_forecasts import FittedForecast, forecast

RANDOM = np.random.default_rng(0)
ROWS, UNSEEN = RANDOM.normal(5, 2, (2, 400, 3)).astype(np.float32).astype(float)
TARGET = ROWS[:, 0] * ROWS[:, 1] + RANDOM.normal(size=400)


class LeastSquares:
    def fit(self, X, y):
        self.weights = np.linalg.lstsq(X, y)[0]
        self.random = np.random.default_rng(0)  # cannot be stored, and is not needed

    def predict(self, X):
        return X @ self.weights


class MeanByLevel:
    def __init__(self):
        self.level = np.round

    def fit(self, X, y):
        self.means, self.blank = pd.Series(y).groupby(self.level(X[:, 0])).mean().to_dict(), float("nan")

    def predict(self, X):
        return [self.means.get(level, 0) for level in self.level(X[:, 0])]


class Correction:
    def fit(self, X, y):
        self.scaler = StandardScaler().fit(X)
        self.trees = [GradientBoostingRegressor(n_estimators=5).fit(self.scaler.transform(X), y - X[:, 0])]

    def predict(self, X):
        return X[:, 0] + self.trees[0].predict(self.scaler.transform(X))


class Closure:
    def fit(self, X, y):
        self.line = lambda X: X[:, 0] * y.mean()

    def predict(self, X):
        return self.line(X)


class ExportsItself(Closure):
    def to_onnx(self):
        from skl2onnx import to_onnx

        return to_onnx(Ridge(alpha=0).fit(ROWS, self.predict(ROWS)), ROWS[:1])


def predicting(function):
    return type("Mine", (LeastSquares,), {"predict": lambda self, X: function(X)})


def fitted(make):
    forecast("mine", ["a", "b", "c"])(make)
    return FittedForecast.model_validate_json(FittedForecast.fit("mine", ROWS, TARGET).model_dump_json())


WORKING = {
    "numpy": LeastSquares,
    "dict": MeanByLevel,
    "wrapper": Correction,
    "own graph": ExportsItself,
    "ridge": Ridge,
    "pipeline": lambda: make_pipeline(StandardScaler(), Ridge()),
    "scaled trees": lambda: make_pipeline(StandardScaler(), HistGradientBoostingRegressor(max_iter=10)),
    "own step": lambda: make_pipeline(FunctionTransformer(np.tanh), GradientBoostingRegressor(n_estimators=5)),
    "search": lambda: GridSearchCV(Ridge(), {"alpha": [1, 10]}, cv=2),
    "boosting": lambda: HistGradientBoostingRegressor(max_iter=10),
    "lightgbm": lambda: LGBMRegressor(n_estimators=10, verbose=-1, n_jobs=1),
}


@pytest.mark.parametrize("name", WORKING)
def test_a_stored_estimator_predicts_as_the_fitted_one_on_unseen_rows(name):
    stored = fitted(WORKING[name])
    np.random.seed(0)  # noqa: NPY002
    (original := WORKING[name]()).fit(ROWS, TARGET)
    np.testing.assert_allclose(stored.predict(UNSEEN), original.predict(UNSEEN), rtol=1e-4, atol=1e-4)


def test_an_unseeded_forest_is_the_same_in_every_process_and_blanks_get_the_median():
    first, second = (fitted(RandomForestRegressor(3)) for _ in range(2))
    assert first == second
    assert first.predict(np.full((1, 3), np.nan)) == first.predict(np.median(ROWS, axis=0)[None])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Closure, r"without a pickle: line cannot be stored.*to_onnx"),
        (predicting(lambda X: np.roll(X[:, 0], -1)), "could look ahead"),
        (predicting(lambda X: X[:, 0] - X[:, 0].mean()), "could look ahead"),
        (predicting(lambda X: X), r"shape \(400, 3\)"),
        (predicting(lambda X: X[:, 0] * np.nan), "gave NaN"),
        (lambda: make_pipeline(SplineTransformer(), Ridge()), "bsplines_.* cannot be stored"),
        (lambda: None, "`fit` and `predict`"),
        (lambda: Ridge(alpha=-1), "InvalidParameterError"),
    ],
    ids=range(8),
)
def test_an_estimator_that_cannot_work_is_refused_with_its_line(make, message):
    with pytest.raises(InputError, match=rf"forecast 'mine' failed at .*test_estimators.py, line \d+: .*{message}"):
        fitted(make)


def test_a_model_too_large_for_a_policy_file_is_refused(monkeypatch):
    monkeypatch.setattr("zones.signals.own_forecasts.LARGEST_MB", 0.01)
    with pytest.raises(InputError, match="fewer or smaller trees"):
        fitted(RandomForestRegressor(3))


def test_a_plugin_with_other_inputs_than_in_training_is_refused():
    stored = fitted(LeastSquares)
    forecast("mine", ["b", "a", "c"])(LeastSquares)
    with pytest.raises(InputError, match="was fitted on a, b, c"):
        stored.predict(ROWS)
