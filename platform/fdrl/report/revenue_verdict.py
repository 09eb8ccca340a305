"""The answer that a study leads with where its plant bids: what the plant earns in all."""

from fdrl.report.blocks import RATIO, Answer, between, shown
from fdrl.results.revenue import PERFECT, Revenue

PART_NAMES = {
    "revenue_park": "park day-ahead",
    "revenue_battery": "battery day-ahead",
    "revenue_intraday": "intraday",
    "revenue_imbalance": "imbalance",
    "revenue_fees": "fees",
    "revenue_certificates": "certificates",
    "revenue_wear": "wear",
}
OPTIONAL_PARTS = ("revenue_park", "revenue_battery", "revenue_certificates", "revenue_wear")


def parts_of(revenue: Revenue) -> dict[str, str]:
    """The names of the parts that this plant has."""
    return {key: name for key, name in PART_NAMES.items() if key not in OPTIONAL_PARTS or revenue.days[key].any()}


def whole_revenue(revenue: Revenue) -> Answer:
    daily = revenue.daily
    total, interval, zones = revenue.total(daily.judged), revenue.interval(daily.judged), len(daily.books)
    details = [
        f"95% interval {between(interval.low, interval.high)}. Without intraday trading "
        f"{shown(revenue.total('spot').revenue)}, and with perfect bids "
        f"{shown(revenue.total(daily.judged, PERFECT).revenue)}.",
        *[f"The battery makes {shown(total.cycles, RATIO)} cycles a day."] * daily.run.settings.plant.stores,
    ]
    headline = f"{shown(total.revenue)} kEUR a year{f', summed over {zones} zones' * (zones > 1)}"
    return Answer("What does the plant earn?", headline, "plain", details)
