"""The day-ahead auction, regulation and the intraday book, all driven by the weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from zones.market.simulation.noise import DAY_AHEAD_HOURS, Noise
from zones.market.simulation.parameters import ONE_PRICE_FROM, PRICE_LEVELS, ZoneParameters
from zones.market.simulation.weather import Weather
from zones.records import Floats

# The system's surplus is in standard deviations. Between these two, nothing is regulated.
UP_BELOW, DOWN_ABOVE = -0.67, 0.37
UP_SIZE, UP_CURVATURE = 1.0, 0.5  # scarcity costs more than a glut, and grows faster
STRESS = 0.55  # s.d. of the log of a lasting factor on premiums
SPIKE_ABOVE, SPIKE_GROWTH = 2.4, 1.6  # the rare hours in which cheap reserves run out
SURPLUS_PER_WIND_ERROR = 0.6
OUTAGE_VARIANCE = 0.2  # the share of the surplus that is announced before the gate
PRICED_PV_REVISION = 0.3  # the share of the PV revision that quotes reflect; the rest is the plant's edge
QUOTE_RESPONSE, QUOTE_NOISE = 0.5, 0.25


@dataclass(frozen=True, eq=False)
class Prices:
    """Fields are named as the market table's columns."""

    price_da: Floats
    price_imbalance: Floats
    price_imbalance_short: Floats
    regulation_direction: Floats
    id_bid: Floats
    id_ask: Floats
    id_depth_bid: Floats
    id_depth_ask: Floats
    id_price: Floats
    id_volume: Floats


def simulate_prices(local_times: pd.DatetimeIndex, weather: Weather, zone: ZoneParameters, noise: Noise) -> Prices:
    level = _price_level(local_times, zone)
    day_ahead = (level * _relative_price(local_times, weather, zone, noise)).round(2)
    premium_scale = zone.premium_eur_mwh * (level / 100) ** 0.55
    stress = STRESS * noise.series("stress", 24)
    surplus, expected_surplus = _system_surplus(weather, zone, noise)

    regulating = (day_ahead + premium_scale * np.exp(stress) * _premium(surplus, noise)).round(2)
    two_price = local_times < ONE_PRICE_FROM

    def at_gate(name: str, memory_hours: float) -> Floats:
        return noise.series(name, memory_hours, noise.gate_hours)

    quote_scale = premium_scale * np.exp(noise.last_seen(stress, noise.gate_hours))
    mid = day_ahead + quote_scale * (QUOTE_NOISE * at_gate("quote", 3) - QUOTE_RESPONSE * expected_surplus)
    thinness = at_gate("thinness", 6)
    half_spread = 0.01 + zone.half_spread_eur_mwh * np.sqrt(level / 100) * np.exp(0.4 * thinness)
    return Prices(
        price_da=day_ahead,
        # Under two prices an imbalance that helps the system gets only the day-ahead price.
        price_imbalance=np.where(two_price, np.minimum(regulating, day_ahead), regulating),
        price_imbalance_short=np.where(two_price, np.maximum(regulating, day_ahead), np.nan),
        regulation_direction=np.sign(regulating - day_ahead),
        id_bid=(mid - half_spread).round(2),
        id_ask=(mid + half_spread).round(2),
        id_depth_bid=(zone.depth_mw * np.exp(0.6 * at_gate("bids", 1) - 0.4 * thinness)).round(1),
        id_depth_ask=(zone.depth_mw * np.exp(0.6 * at_gate("asks", 1) - 0.4 * thinness)).round(1),
        id_price=(mid + half_spread * at_gate("trades", 1)).round(2),
        id_volume=(10 * zone.depth_mw * noise.period_hours * np.exp(-0.6 * thinness)).round(1),
    )


def _price_level(local_times: pd.DatetimeIndex, zone: ZoneParameters) -> Floats:
    dates, continental, nordic = map(np.array, zip(*PRICE_LEVELS, strict=True))
    levels = zone.continental_share * continental + (1 - zone.continental_share) * nordic
    return np.interp(local_times.as_unit("s").asi8, dates.astype("datetime64[s]").astype(np.int64), levels)


def _relative_price(local_times: pd.DatetimeIndex, weather: Weather, zone: ZoneParameters, noise: Noise) -> Floats:
    """A convex supply curve with a mean near 1, read at the demand that forecast wind and sun leave."""
    hour = (local_times.hour + local_times.minute / 60).to_numpy()
    demand = np.interp(hour, (3, 8, 13, 18.5, 23), (-0.7, 0.6, 0.2, 0.8, -0.3), period=24)
    tightness = (  # about standard normal
        demand
        - 0.5 * (local_times.day_of_week.to_numpy() >= 5)
        - 2.3 * (weather.wind_forecast_da / zone.wind_capacity_mw - 0.42)
        - 1.8 * (weather.pv_forecast_da / zone.clear_sky_mw - 0.1)
        + 0.7 * noise.series("fuel", 30, DAY_AHEAD_HOURS)
    )
    free = np.exp(zone.price_skew * ndtri(zone.negative_price_share))
    return (np.exp(zone.price_skew * tightness) - free) / (np.exp(zone.price_skew**2 / 2) - free)


def _system_surplus(weather: Weather, zone: ZoneParameters, noise: Noise) -> tuple[Floats, Floats]:
    """The system's surplus, and what the intraday market expects of it at the gate."""
    memory_hours = zone.regulation_memory_hours
    wind_error = (weather.wind_actual - weather.wind_forecast_da) / (zone.wind_capacity_mw * zone.wind_error)
    outages = np.sqrt(OUTAGE_VARIANCE) * noise.series("outages", 2 * memory_hours, noise.gate_hours)
    drift = np.sqrt(1 - OUTAGE_VARIANCE) * noise.series("load", memory_hours) + SURPLUS_PER_WIND_ERROR * wind_error
    pv_error_mw = weather.pv_actual - weather.pv_forecast_da
    pv_revision_mw = weather.pv_forecast_1h - weather.pv_forecast_da
    lasting_share = np.exp(-(noise.gate_hours + noise.period_hours) / memory_hours)
    expected_drift = lasting_share * noise.last_seen(drift, noise.gate_hours)
    return (
        outages + drift + zone.surplus_per_pv_mw * pv_error_mw,
        outages + expected_drift + zone.surplus_per_pv_mw * PRICED_PV_REVISION * pv_revision_mw,
    )


def _premium(surplus: Floats, noise: Noise) -> Floats:
    """The regulating price over the day-ahead price, in units of the zone's premium."""
    up, down = (UP_BELOW - surplus).clip(0), (surplus - DOWN_ABOVE).clip(0)
    spike = np.exp(SPIKE_GROWTH * (noise.series("reserves", 2) - SPIKE_ABOVE).clip(0))
    return spike * (UP_SIZE * up + UP_CURVATURE * up**2 - down)
