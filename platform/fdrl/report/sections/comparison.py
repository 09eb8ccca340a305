"""Strategies beside a baseline: all of `fdrl compare`, and a study's variants."""

from collections.abc import Iterator

from fdrl.report.blocks import COUNT, LEAD, SHARE, STRATEGY, TEXT, ZONE, Block, Chart, Column, Table
from fdrl.report.charts.profit import leads
from fdrl.results.pairing import Pairing
from fdrl.results.study import StudyFigures


def variants(study: StudyFigures) -> Iterator[Block]:
    if len(study.variants.entrants) > 1:
        yield from blocks(study.variants, "variants")


def blocks(pairing: Pairing, name: str = "comparison") -> Iterator[Block]:

    baseline = pairing.baseline.label
    figures = [
        *(Column("days", "Days", COUNT), Column("result", pairing.measure.capitalize())),
        *(Column("baseline_result", "The baseline's"), *LEAD, Column("verdict", "Verdict", TEXT)),
    ]
    further = [Column("baseline", "", TEXT), Column("measure", "", TEXT)]
    gains = {label: (own - theirs).eur for label, (own, theirs) in pairing.pairs.items()}
    yield Chart(name, f"Lead over {baseline}", leads(pairing.leads, gains), "Whiskers are the table's intervals.")
    yield Table(
        name,
        "The same in figures",
        pairing.leads,
        [STRATEGY, *figures, Column("best_day_share", "Best day's share of the lead", SHARE)],
        f"Each is paired with {baseline} on the zones and days that both have, and summed over zones. Intervals and "
        "the t needed are corrected for the number of rows.",
        further=further,
    )
    yield Table(
        f"{name}_by_zone", "By zone", pairing.zone_leads, [STRATEGY, ZONE, *figures], folded=True, further=further
    )
    if len(pairing.differences):
        texts = {"setting": "Setting", "value": "Its value", "baseline_value": "The baseline's"}
        columns = [STRATEGY, *(Column(key, label, TEXT) for key, label in texts.items())]
        yield Table(f"{name}_settings", "What differs", pairing.differences, columns)
