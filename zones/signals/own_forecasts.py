"""The hook through which users bring forecasts of their own, and fitting and running one on a table of inputs.

What is predicted, and from which moment, is the caller's affair: it gives the inputs and the target.
"""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from zones.errors import InputError, suggestion
from zones.market.columns import Publication
from zones.plugins import Registry, plugin_errors
from zones.records import Floats, Mask, Record
from zones.signals.features import REGISTRY, FeatureInputs, compute_features
from zones.signals.fitted_state import State, state_of
from zones.signals.scaling import Scaling

LARGEST_MB = 5  # a policy file holds up to five of them for each zone
CHECKED_ROWS = 2000
ROUNDING = 1e-4  # of the predictions' size: what single precision may change
# In single precision, a scaled input may fall on the other side of a tree's threshold.
OTHER_BRANCH_SHARE, OTHER_BRANCH_ERROR = 0.05, 0.01
STORING_REMEDY = (
    "Keep what `fit` learns in NumPy arrays, numbers, text or models that skl2onnx converts, or give the estimator a "
    "method `to_onnx()`. See docs/models.md."
)
Maker = TypeVar("Maker")


@dataclass(frozen=True)
class Forecast:
    name: str
    make: Any
    place: str  # the file and line that registered it
    inputs: tuple[str, ...]
    later_columns: tuple[str, ...]

    @property
    def features(self) -> list[str]:
        """Those of the inputs that are no plain columns."""
        return [name for name in self.inputs if name in REGISTRY]

    def check(self, publication: Publication) -> None:
        columns = publication.value_columns
        for names, valid in ((self.inputs, {*REGISTRY, *columns}), (self.later_columns, set(columns))):
            if unknown := [name for name in names if name not in valid]:
                raise InputError(
                    f"The forecast '{self.name}' reads '{unknown[0]}', which is no feature and no declared column. "
                    f"{suggestion(unknown[0], valid)} Declare a column of your own in the setting `columns`."
                )

    def inputs_at(self, x: FeatureInputs) -> Floats:
        """Periods × inputs, as known at each period's gate."""
        features = dict(zip(self.features, compute_features(self.features, x).T, strict=True))
        return np.column_stack([features[name] if name in features else x.gate.known(name) for name in self.inputs])

    def fresh(self) -> Any:
        is_estimator = hasattr(self.make, "fit") and not isinstance(self.make, type)
        estimator = deepcopy(self.make) if is_estimator else self.make()
        if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
            raise InputError(f"It gave {type(estimator).__name__}, and must give an object with `fit` and `predict`.")
        return estimator

    @contextmanager
    def errors(self) -> Iterator[None]:
        with plugin_errors(f"The forecast '{self.name}'", self.place):
            yield


FORECASTS = Registry[Forecast]("forecast")


def forecast(
    name: str, inputs: Sequence[str], *, later_columns: Sequence[str] = ("price_da",)
) -> Callable[[Maker], Maker]:
    """Register a class, or a function without arguments, that gives an estimator with `fit(X, y)` and `predict(X)`.

    The settings `forecast.pv`, `forecast.imbalance` and `forecast.intraday` choose it. `y` is then the output in MW,
    the imbalance price over the intraday mid price, or a later intraday price over its day-ahead price, in EUR/MWh.
    For `plant.bid.forecast`, `y` is the day-ahead price, and the inputs are columns as known at the auction.

    Args:
        name: What those settings call it.
        inputs: The columns of `X`: names of features, or of the table's columns for their newest known values.
        later_columns: For `forecast.intraday` only: columns that are read for the later period, where they are known.
    """
    if isinstance(inputs, str) or isinstance(later_columns, str) or not len(inputs):
        raise InputError(f"Give the forecast '{name}' a list of inputs, like inputs=['forecast', 'ghi'].")

    caller = traceback.extract_stack(limit=2)[0]
    place = f"{caller.filename}, line {caller.lineno}"

    def register(make: Maker) -> Maker:
        FORECASTS.add(name, Forecast(name, make, place, tuple(inputs), tuple(later_columns)))
        return make

    return register


class FittedForecast(Record):
    """Backtests run it from this record too, so they see what a policy file will."""

    name: str
    inputs: tuple[str, ...]
    later_columns: tuple[str, ...]
    medians: list[float]  # in training; they stand in for blanks
    state: State

    @classmethod
    def fit(cls, name: str, inputs: Floats, target: Floats) -> Self:
        """On rows × inputs. Refuses an estimator whose stored form would predict anything else."""
        own = FORECASTS[name]
        if not len(target):
            raise InputError(f"The forecast '{name}' has no period with a known outcome to be fitted on.")
        medians = Scaling.fit(inputs).median
        rows = _filled(inputs, medians)
        sample = rows[:: -(-len(rows) // CHECKED_ROWS)]
        with own.errors():
            with _seeded():
                estimator = own.fresh()
                estimator.fit(rows.copy(), target.copy())
            expected = _predictions(estimator, sample)
            _check_row_by_row(estimator, sample, expected)
            state = state_of(estimator)
            _check_stored(own, state, sample, expected)
        return cls(name=name, inputs=own.inputs, later_columns=own.later_columns, medians=medians, state=state)

    @property
    def registered(self) -> Forecast:
        own = FORECASTS[self.name]
        if (own.inputs, own.later_columns) != (self.inputs, self.later_columns):
            raise InputError(
                f"The forecast '{self.name}' was fitted on {', '.join(self.inputs)}, and the plugin now gives it other "
                "inputs. Use the plugin as it was in training; the run has a copy in its folder `plugins`."
            )
        return own

    def predict(self, inputs: Floats, wanted: Mask | None = None) -> Floats:
        """Rows that are not `wanted` are given the medians, so that the estimator meets no case that it never saw."""
        if not len(inputs):
            return np.zeros(0)
        rows = _filled(inputs if wanted is None else np.where(wanted[:, None], inputs, np.nan), self.medians)
        with (own := self.registered).errors():
            return _predictions(self.state.restored(own.fresh()), rows)


def _filled(inputs: Floats, medians: Sequence[float]) -> Floats:
    """Rounded to single precision, in which ONNX compares a tree's thresholds."""
    return np.where(np.isfinite(inputs), inputs, medians).astype(np.float32).astype(float)


def _predictions(estimator: Any, rows: Floats) -> Floats:
    values = np.asarray(estimator.predict(rows.copy()), float)
    if values.shape not in ((len(rows),), (len(rows), 1)):
        raise InputError(
            f"`predict` gave shape {values.shape} for {len(rows)} rows, and must give one number for each."
        )
    if not np.isfinite(values).all():
        raise InputError("`predict` gave NaN or infinity, and must give a number for each row.")
    return values.reshape(-1)


def _errors(values: Floats, expected: Floats, size: Floats) -> Floats:
    return np.abs(values - expected) / (np.abs(size).mean() or 1.0)


def _check_row_by_row(estimator: Any, rows: Floats, expected: Floats) -> None:
    """A backtest asks for months at once, so a prediction that reads other rows would read later ones."""
    some = np.arange(len(rows) // 2 + 1)[::-2]
    if (_errors(_predictions(estimator, rows[some]), expected[some], expected) > ROUNDING).any():
        raise InputError(
            "A row's prediction depends on the other rows or on chance, so it could look ahead. Let `predict` use "
            "each row alone, and bring earlier values in as features."
        )


def _check_stored(own: Forecast, state: State, rows: Floats, expected: Floats) -> None:
    if (size_mb := len(state.model_dump_json()) / 1e6) > LARGEST_MB:
        raise InputError(f"It takes {size_mb:.0f} MB to store, and may take {LARGEST_MB}. Use fewer or smaller trees.")
    left_out = [name.removeprefix(".") for name in state.left_out(own.fresh())]
    cause = f"{', '.join(left_out[:5])} cannot be stored" if any(left_out) else "it predicts otherwise once stored"
    refusal = InputError(f"What it fitted cannot be kept without a pickle: {cause}. {STORING_REMEDY}")
    try:
        errors = _errors(_predictions(state.restored(own.fresh()), rows), expected, expected)
    except Exception as error:
        raise refusal from error
    allowed_share = 0 if left_out else OTHER_BRANCH_SHARE
    if (errors > ROUNDING).mean() > allowed_share or errors.mean() > OTHER_BRANCH_ERROR:
        raise refusal


@contextmanager
def _seeded() -> Iterator[None]:
    """Each worker fits for itself, and all must agree. Without a seed, scikit-learn draws from NumPy's global state."""
    before = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(before)  # noqa: NPY002
