"""The newest outcomes that forecasts and features read, with estimates for those that are late or missing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from zones.errors import InputError, suggestion
from zones.market.gate import AtGate, trailing
from zones.records import Floats
from zones.signals.persistence import REACH_HOURS, Persistence, estimates

IMBALANCE_PRICES = ("price_imbalance", "price_imbalance_short")
SOFT_EUR_PER_MWH = 10


def soft(price_difference: Floats) -> Floats:
    """Linear for a few EUR/MWh and logarithmic beyond, so that a crisis year does not set the scale."""
    return np.arcsinh(price_difference / SOFT_EUR_PER_MWH)


@dataclass(frozen=True, eq=False)
class Latest:
    """One zone's SERIES at each gate."""

    gate: AtGate
    dim_output_mw: float
    persistence: Mapping[str, Persistence]  # by series
    _values: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False, repr=False)

    def value(self, name: str, periods_earlier: int = 0) -> Floats:
        """The newest value that is due by the gate, or an earlier one. Blank if it cannot even be estimated."""
        if name not in SERIES:
            raise InputError(f"'{name}' is no series with estimates. {suggestion(name, SERIES)}")
        if periods_earlier < 0:
            raise InputError(f"A newer '{name}' than the newest is not known at the gate. Go 0 or more periods back.")
        if (name, periods_earlier) not in self._values:
            values = self.published(name, periods_earlier)
            overdue = self.gate.overdue(SERIES[name].column)
            arrived = self.published(name, overdue) if overdue != periods_earlier else values
            self._values[name, periods_earlier] = self._filled(name, values, arrived, periods_earlier - overdue)
        return self._values[name, periods_earlier].copy()

    def published(self, name: str, periods_earlier: int = 0) -> Floats:
        """As `value`, with blanks in place of estimates."""
        column, compute = SERIES[name]
        return compute(self, self.gate.lag(column) + periods_earlier)

    def recent(self, name: str, hours: float) -> np.ma.MaskedArray:
        """For each gate, a row of those values of the newest hours that have arrived."""
        overdue = self.gate.overdue(SERIES[name].column)
        return trailing(self.published(name, overdue), self.gate.periods(hours) - overdue)

    def filled(self, name: str, values: Floats) -> Floats:
        """Any values that are due at their own gate, with estimates from the earlier gates' for the blanks."""
        return self._filled(name, values, values, 0)

    def imbalance_premium(self, periods_earlier: int = 0) -> Floats:
        """In EUR/MWh. It is estimated on the soft scale, where a spike does not set the weights."""
        published = _imbalance_premium(self, self.gate.lag("price_imbalance") + periods_earlier)
        estimated = SOFT_EUR_PER_MWH * np.sinh(self.value("soft_imbalance_premium", periods_earlier))
        return np.where(np.isnan(published), estimated, published)

    def meter_error_mw(self, periods_earlier: int = 0) -> Floats:
        lag = self.gate.lag("pv_actual") + periods_earlier
        forecast_mw = self.gate.published_forecast(lag)[0]
        published = self.gate.known("pv_actual", lag) - forecast_mw
        estimated = self.value("meter_error", periods_earlier) * (np.abs(forecast_mw) + self.dim_output_mw)
        return np.where(np.isnan(published), np.where(forecast_mw == 0, 0.0, estimated), published)

    def _filled(self, name: str, values: Floats, arrived: Floats, back: int) -> Floats:
        blank, reach = np.isnan(values), self.gate.periods(REACH_HOURS)
        return np.where(blank, estimates(arrived, back, blank, reach, self.persistence.get(name)), values)


class Series(NamedTuple):
    column: str  # it is due when this column is
    compute: Callable[[Latest, int], Floats]  # its value so many periods before delivery


def _relative_error(latest: Latest, lag: int, forecast_mw: Floats) -> Floats:
    """In the dark, a reading that is missing would have said nothing new."""
    output_mw = latest.gate.known("pv_actual", lag)
    forecast_mw = np.minimum(forecast_mw, latest.gate.available_mw(lag=lag))  # an outage says nothing of the weather
    output_mw = np.where(np.isnan(output_mw) & (forecast_mw == 0), 0.0, output_mw)
    return (output_mw - forecast_mw) / (np.abs(forecast_mw) + latest.dim_output_mw)


def _imbalance_premium(latest: Latest, lag: int) -> Floats:
    """The imbalance price over its period's day-ahead price; under two prices, the one that moved."""
    long, short = (latest.gate.known(column, lag) - latest.gate.known("price_da", lag) for column in IMBALANCE_PRICES)
    return np.where(np.abs(short) > np.abs(long), short, long)


def _regulation_direction(latest: Latest, lag: int) -> Floats:
    published = latest.gate.known("regulation_direction", lag)
    return np.where(np.isnan(published), np.sign(_imbalance_premium(latest, lag).round(2)), published)


def _column(column: str) -> Series:
    return Series(column, lambda latest, lag: latest.gate.known(column, lag))


SERIES = {
    "meter_error": Series("pv_actual", lambda x, lag: _relative_error(x, lag, x.gate.published_forecast(lag)[0])),
    "day_ahead_error": Series("pv_actual", lambda x, lag: _relative_error(x, lag, x.gate.known("pv_forecast_da", lag))),
    "soft_imbalance_premium": Series("price_imbalance", lambda x, lag: soft(_imbalance_premium(x, lag))),
    "regulation_direction": Series("regulation_direction", _regulation_direction),
    "wind_error_mw": Series(
        "wind_actual", lambda x, lag: x.gate.known("wind_actual", lag) - x.gate.known("wind_forecast_da", lag)
    ),
    **{column: _column(column) for column in ("ghi", "cloud_cover", "temperature")},
}
METER_SERIES = tuple(name for name, series in SERIES.items() if series.column == "pv_actual")
