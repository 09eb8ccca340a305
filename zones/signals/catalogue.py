"""The built-in features: the paper's 41, and some that are signed by the side of the trade."""

import calendar
from collections.abc import Callable, Sequence

import numpy as np

from zones.market.book import Book
from zones.market.gate import AtGate, trailing
from zones.records import Floats
from zones.signals.features import REGISTRY, Compute, Feature, FeatureInputs
from zones.signals.latest import Latest, soft

VOLATILITY_HOURS = 6


def _add(*rows: tuple[str, str, Compute]) -> tuple[str, ...]:
    for name, meaning, compute in rows:
        REGISTRY.add(name, Feature(name, meaning, compute), built_in=True)
    return tuple(name for name, _, _ in rows)


def _hour_angle(x: FeatureInputs) -> Floats:
    return 2 * np.pi * np.asarray(x.gate.local_times.hour + x.gate.local_times.minute / 60) / 24


def _year_angle(x: FeatureInputs) -> Floats:
    return 2 * np.pi * np.asarray(x.gate.local_times.day_of_year) / 365.25


def _month(month: int) -> Compute:
    return lambda x: x.gate.local_months == month


def _forecast_delta(x: FeatureInputs) -> Floats:
    earlier_mw = x.gate.known("pv_forecast_5h")
    return x.forecast_mw - np.where(np.isnan(earlier_mw), x.gate.known("pv_forecast_da"), earlier_mw)


def _recent(x: FeatureInputs, values: Floats) -> np.ma.MaskedArray:
    return trailing(values, x.gate.periods(VOLATILITY_HOURS))


def _uncertainty(x: FeatureInputs) -> Floats:
    errors = x.latest.recent("meter_error", VOLATILITY_HOURS)
    return abs(errors).mean(axis=1).filled(np.nan) * (x.forecast_mw + x.dim_output_mw)


def _revision_range(x: FeatureInputs) -> Floats:
    revisions = _recent(x, _forecast_delta(x))
    return (revisions.max(axis=1) - revisions.min(axis=1)).filled(np.nan)


def zone_spreads(peers: Sequence[tuple[AtGate, Book]]) -> dict[str, Floats]:
    mids = [book.mid for _, book in peers[:4]]
    return {f"zone_spread_{pair + 1}": mids[2 * pair] - mids[2 * pair + 1] for pair in range(len(mids) // 2)}


def _zone_spread(name: str) -> Compute:
    return lambda x: x.latest.filled(name, zone_spreads(x.peers).get(name, np.full(len(x.gate), np.nan)))


def _mean_imbalance_price(x: FeatureInputs) -> Floats:
    def price(latest: Latest) -> Floats:
        published, lag = latest.gate.known("price_imbalance"), latest.gate.lag("price_imbalance")
        return np.where(np.isnan(published), latest.gate.known("price_da", lag) + latest.imbalance_premium(), published)

    return _mean_of_peers(x, price)


def _mean_of_peers(x: FeatureInputs, values_of: Callable[[Latest], Floats]) -> Floats:
    values = np.array([values_of(latest) for latest in x.latest_of_peers]).reshape(len(x.peers), len(x.gate))
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def _portfolio_surplus(x: FeatureInputs) -> Floats:
    return _mean_of_peers(x, lambda latest: latest.value("day_ahead_error")).clip(-1, 1)


def _direction(latest: Latest) -> Floats:
    return latest.value("regulation_direction")


def _day_direction(x: FeatureInputs) -> Floats:
    return x.latest.recent("regulation_direction", 24).mean(axis=1).filled(np.nan)


def _price_ramp(x: FeatureInputs) -> Floats:
    return soft(x.gate.known("price_da") - x.gate.known("price_da", x.gate.periods(1)))


def _id_premium(x: FeatureInputs) -> Floats:
    return x.book.mid - x.gate.known("price_da")


SINGLE_ZONE = _add(
    ("hour_sin", "time of day (morning high, evening low)", lambda x: np.sin(_hour_angle(x))),
    ("hour_cos", "time of day (midnight high, noon low)", lambda x: np.cos(_hour_angle(x))),
    ("day_sin", "season (spring high, autumn low)", lambda x: np.sin(_year_angle(x))),
    ("day_cos", "season (winter high, summer low)", lambda x: np.cos(_year_angle(x))),
    *[(f"month_{month:02}", f"it is {calendar.month_name[month]}", _month(month)) for month in range(1, 13)],
    ("weekend", "it is a weekend", lambda x: x.gate.local_times.day_of_week >= 5),
    ("forecast", "forecast output", lambda x: x.forecast_mw),
    ("forecast_delta", "upward revision of the forecast", _forecast_delta),
    ("forecast_uncertainty", "size of recent forecast errors", _uncertainty),
    ("commitment", "output sold day-ahead", lambda x: x.gate.known("commitment")),
    ("gap", "forecast surplus over the commitment", lambda x: x.gap_mw),
    ("gap_sign", "a surplus rather than a deficit", lambda x: x.side),
    ("id_bid", "intraday bid", lambda x: x.book.bid),
    ("id_ask", "intraday ask", lambda x: x.book.ask),
    ("id_spread", "intraday spread", lambda x: 2 * x.book.half_spread),
    ("id_premium", "intraday price over day-ahead", _id_premium),
    ("price_da", "day-ahead price", lambda x: x.gate.known("price_da")),
    ("depth_bid", "depth at the bid", lambda x: x.book.depth_bid),
    ("depth_ask", "depth at the ask", lambda x: x.book.depth_ask),
    ("imbalance_forecast", "forecast imbalance price", lambda x: x.imbalance_forecast),
    ("last_imbalance_premium", "last known imbalance price over day-ahead", lambda x: x.latest.imbalance_premium()),
    ("last_direction", "last known regulation was upward", lambda x: _direction(x.latest)),
    ("vol_id_mid", "intraday price volatility", lambda x: _recent(x, x.book.mid).std(axis=1).filled(np.nan)),
    ("revision_range", "range of recent forecast revisions", _revision_range),
    ("ghi", "last known irradiance", lambda x: x.latest.value("ghi")),
    ("cloud_cover", "last known cloud cover", lambda x: x.latest.value("cloud_cover")),
    ("temperature", "last known temperature", lambda x: x.latest.value("temperature")),
)
CROSS_ZONE = _add(
    ("zone_spread_1", "intraday price of the first zone over the second", _zone_spread("zone_spread_1")),
    ("zone_spread_2", "intraday price of the third zone over the fourth", _zone_spread("zone_spread_2")),
    ("mean_imbalance_price", "last known imbalance price, mean of all zones", _mean_imbalance_price),
)
# Where the action is a share of the gap, a linear head needs inputs that say "for" or "against" this trade.
SIGNED = _add(
    (
        "expected_edge",
        "forecast gain per MWh from closing the gap",
        lambda x: soft(x.side * (x.book.mid - x.imbalance_forecast) - x.book.half_spread),
    ),
    (
        "premium_favours",
        "last imbalance price favours the trade",
        lambda x: -x.side * x.latest.value("soft_imbalance_premium"),
    ),
    ("direction_favours", "last regulation favours the trade", lambda x: -x.side * _direction(x.latest)),
    ("quote_favours", "intraday price is better than day-ahead", lambda x: x.side * soft(_id_premium(x))),
    ("wind_agrees", "wind misses its forecast the same way", lambda x: x.side * x.latest.value("wind_error_mw")),
    ("day_favours", "the last day's regulation favours the trade", lambda x: -x.side * _day_direction(x)),
    ("ramp_favours", "day-ahead price moves in the trade's favour", lambda x: x.side * _price_ramp(x)),
    ("price_favours", "selling at a high price, or buying at a low", lambda x: x.side * soft(x.gate.known("price_da"))),
    ("portfolio_agrees", "all zones' plants miss the same way", lambda x: x.side * _portfolio_surplus(x)),
    (
        "system_favours",
        "last regulation in all zones favours the trade",
        lambda x: -x.side * _mean_of_peers(x, _direction),
    ),
    (
        "meter_agrees",
        "the meter's correction points the trade's way",
        lambda x: x.side * (x.forecast_mw - x.gate.published_forecast()[0]),
    ),
    ("gap_size", "size of the gap", lambda x: np.abs(x.gap_mw)),
)
# A battery and a controller need inputs that say where prices are going, whatever the side of the gap.
_add(
    ("expected_premium", "forecast imbalance price over intraday", lambda x: soft(x.imbalance_forecast - x.book.mid)),
    ("quote_premium", "intraday price over day-ahead, with spikes damped", lambda x: soft(_id_premium(x))),
)
