"""The verdict of a comparison, which its page, the console and W&B share."""

from collections.abc import Iterator

from fdrl.report.blocks import Answer, Tone
from fdrl.report.verdict import amount, banners
from fdrl.results.pairing import Pairing
from zones.evaluation.statistics import Interval

HEADLINES: dict[str, tuple[str, Tone]] = {
    "ahead": ("Yes", "good"),
    "behind": ("No, it is clearly behind", "bad"),
    "no clear difference": ("No clear difference", "plain"),
    "too few days": ("Too few days to say", "plain"),
}


def comparison_answers(pairing: Pairing) -> list[Answer]:
    return [
        Answer(
            f"Does {row.strategy} beat {row.baseline}?",
            *HEADLINES[row.verdict],
            [f"Its lead is {amount(Interval(row.lead, row.lead_low, row.lead_high))}, in {row.zones}."],
        )
        for row in pairing.leads.itertuples()
    ]


def comparison_cautions(pairing: Pairing) -> Iterator[str]:
    yield from dict.fromkeys(banner for daily in pairing.runs for banner in banners(daily))
    if pairing.spot_differs and pairing.measure == "uplift":
        yield (
            "The runs differ in their plants or day-ahead positions, so each uplift starts from another result. A lead "
            "in uplift does not say which earns more. Revenue does; give an older run's study command again to add it."
        )
    for entrant in pairing.entrants[1:]:
        shared = len(pairing.pairs[entrant.label][0].eur)
        tested = [each.daily.uplift[each.strategy].count() for each in (entrant, pairing.baseline)]
        if shared < max(tested):
            yield (
                f"{entrant.label} and the baseline share {shared:,} of their {tested[0]:,} and {tested[1]:,} days, "
                "counted in each zone. The others are left out."
            )
