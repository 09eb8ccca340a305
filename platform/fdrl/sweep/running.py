"""The sweep: batches of candidates, thinned after each validation window."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from fdrl.compute.session import Session
from fdrl.compute.trials import Failure, TrialsFailed, run_units
from fdrl.runs.folder import LOG, Run, start_run
from fdrl.settings.loading import Config, load_settings
from fdrl.settings.model import Sweep
from fdrl.study.inputs import Data, load_study
from fdrl.study.plan import Study
from fdrl.sweep.space import Candidate, Sampler, check_space
from fdrl.sweep.validation import Job, before_tests, score_block, validation_study, yardsticks, yearly_figures
from zones.errors import RunError
from zones.market.table import align

BEST, CANDIDATES = "best.yaml", "candidates.csv"


@dataclass
class _Entry:
    candidate: Candidate
    jobs: list[Job]
    status: str = "finished"
    scores: list[float] = field(default_factory=list)  # over all windows so far, after each
    figures: dict[str, float] = field(default_factory=dict)


def run_sweep(
    config: Config,
    *,
    out: str | Path,
    data: Data = None,
    address: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Run:
    """Search `sweep.space` before the first test window, and write best.yaml and candidates.csv to `out`."""
    whole, table = load_study(config, changes, data)
    settings = whole.settings
    check_space(settings)
    table = before_tests(settings, table, whole.market)
    base = Study(settings, align(table, timezones=settings.timezones))
    unchanged = validation_study(settings, base.market, Candidate(0, {}))
    unchanged.check(
        "Shorten the validation with --set sweep.months=N, set a later windows.first_test, or give more data."
    )
    references = yardsticks(unchanged)
    sweep, sampler, entries, failures = settings.sweep, Sampler(settings), [], []
    with start_run(out, "sweep", settings, table, base.market) as run:
        with Session(settings.compute, address, run.path / LOG) as session:
            for first in range(0, sweep.candidates, sweep.batch):
                batch = [
                    _entry(base, sampler.draw(n)) for n in range(first, min(first + sweep.batch, sweep.candidates))
                ]
                failures += _race(batch, base, run, session, references["oracle"])
                for entry in batch:
                    sampler.tell(entry.candidate, entry.scores, entry.status == "finished")
                entries += batch
        _write_results(run, entries, yearly_figures(references["tracking"], references["oracle"]))
    if failures:
        raise TrialsFailed(failures)
    if not any(entry.status == "finished" for entry in entries):
        raise RunError(f"No candidate reached sweep.min_linear_share. See {CANDIDATES}; lower it, or raise mlp_l2.")
    return run


def _entry(base: Study, candidate: Candidate) -> _Entry:
    units = validation_study(base.settings, base.market, candidate).units()
    return _Entry(candidate, [Job(candidate, unit) for unit in units])


def _race(batch: list[_Entry], base: Study, run: Run, session: Session, oracle: pd.Series) -> list[Failure]:
    """All of a batch finish a window before any is stopped, so the outcome does not depend on who is faster."""
    sweep, failures, racing = base.settings.sweep, [], batch
    starts = sorted({job.unit.window.start for entry in batch for job in entry.jobs})
    for start in starts:
        due = [job for entry in racing for job in entry.jobs if job.unit.window.start == start]
        failures += run_units(
            session,
            score_block,
            base,
            [job for job in due if not run.has(f"{job.name}.parquet")],
            keep=lambda job, days: run.write_table(job.name, days),
            stacks_with=lambda job: job.candidate.number,
            size=lambda job: len(job.unit.zones),
            label=f"Candidates {batch[0].candidate.number} to {batch[-1].candidate.number}, window {start}",
        )
        for entry in racing:
            _score(entry, [job for job in entry.jobs if job.unit.window.start <= start], run, oracle, sweep)
        racing = sorted((entry for entry in racing if entry.status == "finished"), key=lambda entry: -entry.scores[-1])
        if start != starts[-1]:
            for entry in racing[math.ceil(len(racing) * sweep.keep) :]:
                if entry.candidate.number:
                    entry.status = "stopped early"
            racing = [entry for entry in racing if entry.status == "finished"]
    return failures


def _score(entry: _Entry, jobs: list[Job], run: Run, oracle: pd.Series, sweep: Sweep) -> None:
    if not jobs or not all(run.has(f"{job.name}.parquet") for job in jobs):
        entry.status = "failed"
        return
    days = pd.concat([run.table(job.name) for job in jobs])
    entry.figures = yearly_figures(days.groupby(["zone", "day"]).uplift.mean(), oracle)
    entry.figures["linear_share"] = days.linear_share.mean()
    entry.scores.append(entry.figures[sweep.metric])
    if entry.figures["linear_share"] < sweep.min_linear_share:
        entry.status = "not linear enough"


def _write_results(run: Run, entries: list[_Entry], tracking: dict[str, float]) -> None:
    ranked = sorted(
        entries, key=lambda entry: (entry.status != "finished", -len(entry.scores), -sum(entry.scores[-1:]))
    )
    rows = [
        {"candidate": entry.candidate.number, "status": entry.status, "windows": len(entry.scores), **entry.figures}
        | {key: json.dumps(value) for key, value in entry.candidate.changes.items()}
        for entry in ranked
    ]
    rows.append(
        {"candidate": "tracking", "status": "rule", "windows": max(len(entry.scores) for entry in entries)} | tracking
    )
    run.write_text(CANDIDATES, pd.DataFrame(rows).assign(simulated=run.manifest.simulated).to_csv(index=False))
    if ranked[0].status == "finished":
        origin = "simulated data" if run.manifest.simulated else "validation data"
        heading = f"# Chosen on {origin} before {run.settings.windows.first_test}: do not test on earlier days.\n"
        run.write_settings(BEST, load_settings(run.settings, ranked[0].candidate.changes), heading)
