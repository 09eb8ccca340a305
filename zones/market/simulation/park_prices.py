"""Day-ahead, intraday and imbalance prices of `parks` and `today`, in EUR/MWh. Series start on a whole hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zones.market.simulation.noise import DAY_AHEAD_HOURS, Noise, fade
from zones.market.simulation.parameters import TIGHTNESS_KNOTS, ParkZone
from zones.market.simulation.park_output import INVERTER_MW, ParkOutput
from zones.market.simulation.settings import RegimeChange
from zones.records import Floats

QUARTERS = 4  # in an hour
PRICE_LIMIT, USUAL_PRICE = 10_000, 40

# Tightness is demand less sun and wind, about standard normal in the months that were fitted.
CLEAR_SKY_SOLAR, FORECAST_SOLAR = 3.1, 0.35
SHARED_TIGHTNESS = 0.93  # the share of its random variance that all zones have in common
PEAK_HOURS, PEAK = (4, 7, 10, 15, 19, 22), (0, 1, 0, 0, 1, 1)

# The system's surplus is about standard normal. Its parts are standard deviations.
NEWS, NEWS_HOURS = 0.35, 3.57  # outages and new wind forecasts, which the intraday market has seen
DRIFT, JITTER = 0.74, 0.33
SHARED_SURPLUS = 0.93

# Regulation premiums grow exponentially with the depth of the deficit or surplus.
UP_AT_PEAKS, DOWN_GROWTH = 0.92, 0.35
STRESS = 0.61  # s.d. of the log of a factor on regulation premiums that lasts about a day
SPIKE_ABOVE, UP_SPIKE, DOWN_SPIKE = 2.0, 1.57, 4.45  # the rare quarters in which cheap reserves run out
SPIKE_HOURS = 0.41

# The intraday premium's parts are in units of the zone's `intraday_eur_mwh`.
PRICED_SURPLUS_HOURS, SENTIMENT = 1.03, 0.6
INTRADAY_STRESS = 0.32
SOLAR_DISCOUNT = 2.95  # EUR/MWh at full sun
CALM_IN_SUN = 0.19  # the share by which full sun shrinks the premium


@dataclass(frozen=True, eq=False)
class DayAhead:
    """What is known of each quarter the day before."""

    price: Floats
    ramp: Floats  # how much tighter the quarter is than its hour
    solar: Floats  # forecast output, as a share of the most that the park can give
    peak: Floats  # 1 in the morning and evening peaks, 0 at noon and at night


def simulate_day_ahead(
    local_times: pd.DatetimeIndex, sun: Floats, park: ParkOutput, zone: ParkZone, noise: Noise
) -> DayAhead:
    hour = (local_times.hour + local_times.minute / 60).to_numpy() + noise.period_hours / 2
    solar, auction = park.forecast_day_ahead / INVERTER_MW, zone.auction
    tightness = (
        np.interp(hour, *auction.demand, period=24)
        - auction.weekend * (local_times.day_of_week.to_numpy() >= 5)
        - CLEAR_SKY_SOLAR * sun**2
        - FORECAST_SOLAR * solar
        - auction.wind * noise.series("wind", 16, DAY_AHEAD_HOURS, smooth=True, shared_variance=SHARED_TIGHTNESS)
        + auction.passing * noise.series("demand", 1.6, DAY_AHEAD_HOURS, smooth=True, shared_variance=SHARED_TIGHTNESS)
    )
    hourly = tightness.reshape(-1, QUARTERS).mean(axis=1).repeat(QUARTERS)
    ramp = tightness - hourly
    return DayAhead(
        price=np.interp(hourly + auction.priced_ramp * ramp, TIGHTNESS_KNOTS, zone.supply_curve).round(2),
        ramp=ramp,
        solar=solar,
        peak=np.interp(hour, PEAK_HOURS, PEAK, period=24),
    )


def simulate_balancing(
    day_ahead: DayAhead, park: ParkOutput, zone: ParkZone, regime: RegimeChange, noise: Noise
) -> dict[str, Floats]:
    """The intraday and imbalance columns of the market table, had `regime` always held."""
    surplus = _system_surplus(day_ahead, park, zone, regime, noise)
    stress = noise.series("stress", 24, shared_variance=SHARED_SURPLUS)
    return {
        "id_price": _intraday_price(day_ahead, surplus, stress, zone, regime, noise).round(2),
        "price_imbalance": _imbalance_price(day_ahead, surplus, stress, zone, noise).round(2),
        # As in the published data, the system has a direction even where no reserve sets a price.
        "regulation_direction": np.where(surplus < (zone.up_below + zone.down_above) / 2, 1.0, -1.0),
    }


def _news(name: str, memory_factor: float, noise: Noise) -> Floats:
    """A surplus that is announced by the gate of its hour's first quarter."""
    return _held_for_the_hour(
        noise.series(name, NEWS_HOURS * memory_factor, noise.gate_hours, shared_variance=SHARED_SURPLUS)
    )


def _held_for_the_hour(values: Floats) -> Floats:
    return values[::QUARTERS].repeat(QUARTERS)


def _system_surplus(
    day_ahead: DayAhead, park: ParkOutput, zone: ParkZone, regime: RegimeChange, noise: Noise
) -> Floats:
    memory = regime.imbalance_memory
    news = _correlated(_news("outages", memory, noise), _news("unannounced", memory, noise), regime.intraday_link)
    surplus = (
        NEWS * news
        + DRIFT * noise.series("load", zone.drift_hours * memory, shared_variance=SHARED_SURPLUS)
        + JITTER * noise.series("jitter", 0.05, shared_variance=SHARED_SURPLUS)
        - zone.surplus_per_ramp * regime.intraday_link * day_ahead.ramp
    )
    return _correlated(park.error, surplus, regime.pv_link)


def _correlated(signal: Floats, independent: Floats, correlation: float) -> Floats:
    """A mix of two standard normal series that has the given correlation with `signal`."""
    return correlation * signal + np.sqrt(1 - correlation**2) * independent


def _imbalance_price(day_ahead: DayAhead, surplus: Floats, stress: Floats, zone: ParkZone, noise: Noise) -> Floats:
    """Up-regulation climbs from the day-ahead price. Down-regulation falls fast to zero, and slowly beyond it."""
    price = day_ahead.price
    up, down = (zone.up_below - surplus).clip(0), (surplus - zone.down_above).clip(0)
    reserves = noise.series("reserves", SPIKE_HOURS, shared_variance=SHARED_SURPLUS)
    shortage = (reserves - SPIKE_ABOVE).clip(0)
    up_size = zone.up_eur_mwh * (1 + price.clip(0) / USUAL_PRICE) * (1 + UP_AT_PEAKS * day_ahead.peak)
    scarcity = up_size * up * np.exp(zone.up_growth * up + UP_SPIKE * shortage)
    glut = zone.down_eur_mwh * (1 - price.clip(max=0) / 10) * down * np.exp(DOWN_GROWTH * down + DOWN_SPIKE * shortage)
    to_zero = price.clip(0) * (1 - np.exp(-down / zone.down_to_zero))
    return (price - to_zero + np.exp(STRESS * stress) * (scarcity - glut)).clip(-PRICE_LIMIT, PRICE_LIMIT)


def _intraday_price(
    day_ahead: DayAhead, surplus: Floats, stress: Floats, zone: ParkZone, regime: RegimeChange, noise: Noise
) -> Floats:
    """The premium is an hourly level that follows the news and the past surplus, plus the ramp within the hour."""
    memory, price = regime.intraday_memory, day_ahead.price
    past_surplus = fade(surplus, np.exp(-noise.period_hours / (PRICED_SURPLUS_HOURS * memory)))
    level = _held_for_the_hour(
        SENTIMENT * noise.series("sentiment", zone.sentiment_hours * memory, noise.gate_hours, shared_variance=0.2)
        - zone.priced_news * _news("outages", memory, noise)
        - zone.priced_surplus * noise.last_seen(past_surplus, noise.gate_hours)
    )
    trades = zone.trade_noise * noise.series("trades", 0.05, noise.gate_hours)
    scale = np.interp(np.abs(price), *zone.intraday_scale) * (1 - CALM_IN_SUN * day_ahead.solar)
    size = zone.intraday_eur_mwh * scale * np.exp(INTRADAY_STRESS * noise.last_seen(stress, noise.gate_hours))
    bias = np.interp(price, *zone.intraday_bias) - SOLAR_DISCOUNT * day_ahead.solar
    return price + bias + size * (level + trades) + zone.ramp_eur_mwh * scale * day_ahead.ramp
