"""What sets the simulated zones apart. benchmarks/simulator_fit.py compares the result with a real table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ZoneParameters:
    latitude: float
    longitude: float
    clear_sky_mw: float  # the plant's output if the sun stood overhead
    pv_error: float  # s.d. of the day-ahead error, in log-odds of clearness
    wind_capacity_mw: float
    wind_error: float  # s.d. of the day-ahead error, in log-odds of the load factor
    continental_share: float  # of the price level; the rest is Nordic
    price_skew: float
    negative_price_share: float
    premium_eur_mwh: float  # the size of regulation premiums at a price level of 100 EUR/MWh
    regulation_memory_hours: float
    surplus_per_pv_mw: float  # s.d. of the system's surplus per MW of the plant's day-ahead error
    half_spread_eur_mwh: float  # assumed, like the depth: the real table has no quotes
    depth_mw: float


ZONES = {
    "DK1": ZoneParameters(
        latitude=56.0,
        longitude=9.3,
        clear_sky_mw=14.1,
        pv_error=1.08,
        wind_capacity_mw=4400,
        wind_error=0.55,
        continental_share=1.0,
        price_skew=0.2,
        negative_price_share=0.026,
        premium_eur_mwh=52,
        regulation_memory_hours=2.2,
        surplus_per_pv_mw=0.09,
        half_spread_eur_mwh=1.2,
        depth_mw=25,
    ),
    "DK2": ZoneParameters(
        latitude=55.5,
        longitude=11.9,
        clear_sky_mw=14.5,
        pv_error=0.92,
        wind_capacity_mw=1600,
        wind_error=0.65,
        continental_share=0.93,
        price_skew=0.2,
        negative_price_share=0.019,
        premium_eur_mwh=53,
        regulation_memory_hours=2.2,
        surplus_per_pv_mw=0.095,
        half_spread_eur_mwh=1.5,
        depth_mw=15,
    ),
    "SE3": ZoneParameters(
        latitude=59.0,
        longitude=15.5,
        clear_sky_mw=11.9,
        pv_error=0.84,
        wind_capacity_mw=2800,
        wind_error=0.14,
        continental_share=0.0,
        price_skew=0.55,
        negative_price_share=0.042,
        premium_eur_mwh=43,
        regulation_memory_hours=3.6,
        surplus_per_pv_mw=0.41,
        half_spread_eur_mwh=1.4,
        depth_mw=20,
    ),
    "SE4": ZoneParameters(
        latitude=56.3,
        longitude=14.0,
        clear_sky_mw=12.4,
        pv_error=0.84,
        wind_capacity_mw=1650,
        wind_error=0.14,
        continental_share=0.32,
        price_skew=0.5,
        negative_price_share=0.039,
        premium_eur_mwh=46,
        regulation_memory_hours=3.4,
        surplus_per_pv_mw=0.25,
        half_spread_eur_mwh=1.8,
        depth_mw=10,
    ),
}

# Date, continental and Nordic price level in EUR/MWh. Levels are linear in between and flat outside.
PRICE_LEVELS = (
    ("2021-03-01", 50, 40),
    ("2021-12-01", 140, 100),
    ("2022-05-15", 175, 100),
    ("2022-08-25", 390, 190),
    ("2022-11-01", 180, 140),
    ("2023-02-15", 105, 75),
    ("2023-07-01", 80, 35),
    ("2024-01-01", 68, 55),
    ("2024-07-01", 64, 20),
    ("2024-12-01", 85, 42),
)
ONE_PRICE_FROM = "2021-11-01"


@dataclass(frozen=True)
class ParkZone:
    """A zone of the `parks` market. The sun stands as in ZONES."""

    supply_curve: tuple[float, ...]  # the day-ahead price in EUR/MWh at each of TIGHTNESS_KNOTS
    intraday_eur_mwh: float  # the size of the intraday premium's hourly level
    ramp_eur_mwh: float  # the intraday premium per unit of tightness within the hour
    priced_surplus: float  # how strongly that level follows the system's past surplus
    up_eur_mwh: float  # the size of the up-regulation premium
    up_below: float  # between these two values of the system's surplus, the imbalance price is the day-ahead price
    down_above: float


TIGHTNESS_KNOTS = (-4, -3, -2.3, -1.8, -1.3, -0.9, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4)
_SE3 = ParkZone(
    supply_curve=(-40.0, -20.5, -5.4, -1.9, 0.1, 2.3, 8.9, 27.3, 36.9, 55.9, 96.4, 136.2, 257.1, 350.0),
    intraday_eur_mwh=27.1,
    ramp_eur_mwh=142.0,
    priced_surplus=0.67,
    up_eur_mwh=7.54,
    up_below=-0.52,
    down_above=-0.15,
)
_SE4 = ParkZone(
    supply_curve=(-40.0, -19.3, -5.5, -1.4, 0.2, 3.5, 15.6, 47.8, 67.5, 88.6, 119.4, 152.5, 266.3, 350.0),
    intraday_eur_mwh=33.6,
    ramp_eur_mwh=197.0,
    priced_surplus=0.19,
    up_eur_mwh=12.9,
    up_below=-0.69,
    down_above=-0.1,
)
# There is no Danish park to fit to. SE4 is the fitted zone that is most closely tied to the continent.
PARK_ZONES = {"DK1": _SE4, "DK2": _SE4, "SE3": _SE3, "SE4": _SE4}
