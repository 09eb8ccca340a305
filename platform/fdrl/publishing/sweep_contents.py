"""What the W&B runs of a sweep hold: one for each candidate, filed for the parallel-coordinates chart."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fdrl.publishing.contents import RunContent, stable_id
from fdrl.report.verdict import SIMULATED_WARNING
from fdrl.results.sweep import SweepResults, value_text
from fdrl.runs.candidates import Candidate, read_candidate
from fdrl.runs.folder import Run
from fdrl.settings.model import Search, merged

SCORE, FIRST_WINDOW_SCORE = "score", "first_window_score"
FIGURE_NAMES = {
    "uplift": "validation/uplift_keur_per_year",
    "without_top_day": "validation/without_top_day_keur_per_year",
    "linear_share": "validation/linear_share",
}


def sweep_contents(run: Run) -> Iterator[RunContent]:
    results = SweepResults(run)
    for number, row in results.candidates.iterrows():
        if candidate := read_candidate(run, number):
            yield candidate_content(run, candidate)
        else:  # format 1 kept only the last figures
            candidate = Candidate(number=number, changes=results.values[number], status=row.status)
            yield candidate_content(run, candidate, row[list(FIGURE_NAMES)].to_dict())


def candidate_content(run: Run, candidate: Candidate, last: Mapping[str, float] | None = None) -> RunContent:
    """Only a finished candidate has a SCORE, as the figures of the others cover other days."""
    sweep, last = run.settings.sweep, last or (candidate.figures[-1] if candidate.figures else {})
    config: dict[str, Any] = {"candidate": candidate.number}
    for key, value in candidate.changes.items():
        # The chart reads a dot as a step into a section, and takes only numbers or only text on an axis.
        filed: Any = value if is_numeric(sweep.space[key]) else value_text(value)
        for part in reversed(key.split(".")):
            filed = {part: filed}
        config = merged(config, filed)
    scores = {
        SCORE: last[sweep.metric] if candidate.status == "finished" else math.nan,
        FIRST_WINDOW_SCORE: candidate.figures[0][sweep.metric] if candidate.figures else math.nan,
    }
    return RunContent(
        id=stable_id(run, f"candidate {candidate.number}"),
        name=f"candidate {candidate.number}",
        job_type="candidate",
        config=config,
        notes=SIMULATED_WARNING * run.manifest.simulated,
        history=[{"windows": done, **_named(figures)} for done, figures in enumerate(candidate.figures, 1)],
        summary={"status": candidate.status, **_named({**last, **scores})},
    )


def is_numeric(search: Search) -> bool:
    return all(type(choice) in (int, float) for choice in search.choices or ())


def _named(figures: Mapping[str, float]) -> dict[str, float]:
    return {FIGURE_NAMES.get(name, name): value for name, value in figures.items() if not math.isnan(value)}
