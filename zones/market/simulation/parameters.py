"""What sets the simulated zones apart. benchmarks/simulator_fit.py compares the result with a real table."""

from dataclasses import dataclass
from functools import partial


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


Curve = tuple[tuple[float, ...], tuple[float, ...]]  # knots, and the values at them


@dataclass(frozen=True)
class Auction:
    """What moves tightness: demand less sun and wind, at which the day-ahead auction reads the supply curve."""

    demand: Curve = (0, 3, 5, 7.5, 10, 16, 19.5, 22), (0.35, 0.15, 0.15, 1.25, 1.4, 0.75, 1.2, 0.95)  # by local hour
    weekend: float = 0.7
    wind: float = 0.52  # a standard deviation, like `passing`
    passing: float = 0.47
    # How far prices follow tightness within the hour: 0 in an hourly auction, and above 1 while many still bid by the
    # hour, as fewer bids then meet the whole ramp.
    priced_ramp: float = 0


@dataclass(frozen=True)
class ParkZone:
    """A zone of `parks`, whose values are the defaults, or of `today`. The sun stands as in ZONES."""

    supply_curve: tuple[float, ...]  # the day-ahead price in EUR/MWh at each of TIGHTNESS_KNOTS
    intraday_eur_mwh: float  # the size of the intraday premium's hourly level
    ramp_eur_mwh: float  # the intraday premium per unit of tightness within the hour
    priced_surplus: float  # how strongly that level follows the system's past surplus
    up_eur_mwh: float  # the size of the up-regulation premium
    up_below: float  # between these two values of the system's surplus, the imbalance price is the day-ahead price
    down_above: float
    up_growth: float = 1.62  # how fast the premium grows with the deficit
    down_to_zero: float = 0.32  # the surplus that takes the imbalance price most of the way to zero
    down_eur_mwh: float = 12.5  # how far a surplus takes it beyond
    drift_hours: float = 1.76  # the memory of the system's surplus
    surplus_per_ramp: float = 1.19
    priced_news: float = 0.52  # how strongly the intraday premium follows the news
    sentiment_hours: float = 7.86  # the memory of its part that says nothing about the system
    trade_noise: float = 0.14
    intraday_scale: Curve = (0, 40), (0.53, 1)  # a factor on the premium's size, by the size of the day-ahead price
    intraday_bias: Curve = (-40, 0, 40, 350), (-83, 0, 8, -54)  # the mean premium by day-ahead price, in EUR/MWh
    auction: Auction = Auction()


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
_PARKS = {"DK1": _SE4, "DK2": _SE4, "SE3": _SE3, "SE4": _SE4}

# Fitted to October and November 2025. Those months had no deep glut, so the curves start as those of `parks` do.
_HOURS = (0, 4.5, 8, 11, 14, 18.5, 22)
_DENMARK = Auction(
    (_HOURS, (-0.15, -0.52, 0.63, 0.5, 0.37, 1.05, 0.05)), weekend=0.65, wind=0.7, passing=0.35, priced_ramp=2.65
)
_SWEDEN = Auction(
    (_HOURS, (-0.18, -0.5, 0.85, 0.78, 0.63, 0.96, 0.09)), weekend=0.97, wind=0.65, passing=0.37, priced_ramp=1.99
)
_today = partial(
    ParkZone, intraday_scale=((0, 20, 120, 400), (0.5, 1, 1, 4)), intraday_bias=((0, 150, 400), (1, -1, -40))
)
_TODAY = {
    "DK1": _today(
        supply_curve=(-40.0, -20.0, -1.5, 2.2, 20.0, 53.2, 67.1, 84.3, 96.3, 119.4, 156.8, 232.2, 356.7, 499.0),
        intraday_eur_mwh=14.8,
        ramp_eur_mwh=-25.5,
        priced_surplus=0.09,
        up_eur_mwh=42.7,
        up_below=-0.59,
        down_above=-0.07,
        up_growth=0.0,
        down_to_zero=0.63,
        down_eur_mwh=1.52,
        drift_hours=0.9,
        surplus_per_ramp=-0.19,
        priced_news=0.35,
        sentiment_hours=4.71,
        trade_noise=0.41,
        auction=_DENMARK,
    ),
    "DK2": _today(
        supply_curve=(-40.0, -20.0, 0.0, 2.4, 16.9, 51.8, 67.4, 86.5, 100.0, 124.5, 163.0, 241.4, 394.7, 553.0),
        intraday_eur_mwh=14.4,
        ramp_eur_mwh=-41.4,
        priced_surplus=0.04,
        up_eur_mwh=50.4,
        up_below=-0.55,
        down_above=0.14,
        up_growth=0.0,
        down_to_zero=0.3,
        down_eur_mwh=8.11,
        drift_hours=0.75,
        surplus_per_ramp=-0.29,
        priced_news=0.06,
        sentiment_hours=5.59,
        trade_noise=0.55,
        auction=_DENMARK,
    ),
    "SE3": _today(
        supply_curve=(-40.0, -20.0, -0.2, 0.7, 3.9, 17.4, 29.1, 44.6, 76.3, 104.7, 143.6, 188.0, 347.0, 486.0),
        intraday_eur_mwh=19.1,
        ramp_eur_mwh=-16.2,
        priced_surplus=0.22,
        up_eur_mwh=21.2,
        up_below=-0.46,
        down_above=-0.03,
        up_growth=0.26,
        down_to_zero=0.42,
        down_eur_mwh=3.46,
        drift_hours=3.73,
        surplus_per_ramp=0.19,
        priced_news=0.29,
        sentiment_hours=5.47,
        trade_noise=0.37,
        auction=_SWEDEN,
    ),
    "SE4": _today(
        supply_curve=(-40.0, -20.0, -0.1, 1.5, 5.4, 24.9, 38.8, 60.6, 86.7, 116.5, 158.1, 224.2, 393.7, 551.0),
        intraday_eur_mwh=18.4,
        ramp_eur_mwh=-25.9,
        priced_surplus=0.12,
        up_eur_mwh=19.3,
        up_below=-0.5,
        down_above=-0.02,
        up_growth=0.42,
        down_to_zero=0.44,
        down_eur_mwh=3.43,
        drift_hours=3.44,
        surplus_per_ramp=0.06,
        priced_news=0.42,
        sentiment_hours=5.31,
        trade_noise=0.46,
        auction=_SWEDEN,
    ),
}
PARK_ZONES = {"parks": _PARKS, "today": _TODAY}
