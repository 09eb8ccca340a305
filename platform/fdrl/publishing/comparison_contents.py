"""What the W&B run of a comparison holds."""

from fdrl.publishing.charts import LeadChart
from fdrl.publishing.contents import RunContent, running_totals, scalars, stable_id, verdict_table
from fdrl.report.comparison_verdict import comparison_answers, comparison_cautions
from fdrl.results.pairing import Pairing


def comparison_content(pairing: Pairing) -> RunContent:
    baseline, leads = pairing.baseline, pairing.leads
    compared = [f"{daily.run.manifest.run_id}:{strategy}" for _, daily, strategy in pairing.entrants]
    title = "SIMULATED DATA. " * pairing.simulated + f"Lead in {pairing.measure} over {baseline.label}"
    gains_eur = {label: (own - theirs).eur for label, (own, theirs) in pairing.pairs.items()}
    figures = leads.set_index("strategy")[["lead", "lead_low", "lead_high", "verdict"]]
    return RunContent(
        id=stable_id(baseline.daily.run, " ".join(["comparison", pairing.measure, *compared])),
        name=f"comparison with {baseline.label}",
        job_type="comparison",
        config={
            "baseline": baseline.label,
            "strategies": list(leads.strategy),
            "measure": pairing.measure,
            "compared": compared,
        },
        notes=" ".join(comparison_cautions(pairing)),
        summary=scalars({f"{key}/{label}": value for key in figures for label, value in figures[key].items()}),
        tables={
            "verdict": verdict_table(comparison_answers(pairing)),
            "leads_keur_per_year": leads,
            "zone_leads_keur_per_year": pairing.zone_leads,
            **({"differences": pairing.differences} if len(pairing.differences) else {}),
        },
        charts={"leads": LeadChart(title, leads), "cumulative_lead": running_totals(f"{title}, added up", gains_eur)},
    )
