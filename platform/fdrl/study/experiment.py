"""A study as a Tune experiment: trials train and score, and the driver keeps what they hand back."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fdrl.compute.session import Session
from fdrl.compute.trials import Failure, Stage, report_iteration, run_stages, run_units
from fdrl.results.curves import trial_metrics
from fdrl.runs.folder import Run
from fdrl.runs.policies import SavedPolicy, policy_name
from fdrl.study.plan import Study, Unit
from fdrl.study.scores import Actors, Score, ScoreKey, actors_of, score_zone
from fdrl.study.training import check_algorithms, train_block, trial_cores
from rllib_ext.progress import Progress
from zones.errors import RunError
from zones.evaluation.windows import Window


class _ScoredPolicy(NamedTuple):
    policy: SavedPolicy
    scores: list[Score]


class _ZoneWindow(NamedTuple):
    """What no training trial scores: the rules, an earlier call's policies, and averages over several trials."""

    window: Window
    zone: str
    actors: Actors
    rules: bool

    def __str__(self) -> str:
        return f"{self.zone}, window {self.window.name}"


def train_and_score(
    study: Study,
    run: Run,
    session: Session,
    on_iteration: Callable[[dict[str, Any], dict[str, Any], bool], None],
    on_policy: Callable[[SavedPolicy], None],
) -> tuple[list[SavedPolicy], list[Score], list[Failure]]:
    """Train the policies that the run lacks, write each as it arrives, and score all."""
    policies = run.policies()
    scores: dict[ScoreKey, Score] = {}

    def keep_scores(unit: object, new: Sequence[Score]) -> None:
        scores.update((score.key, score) for score in new)

    def keep_policy(unit: Unit, result: _ScoredPolicy) -> None:
        run.write_policy(result.policy)
        policies.append(result.policy)
        keep_scores(unit, result.scores)
        on_policy(result.policy)

    def scoring(label: str, *, rules: bool) -> Stage:
        due = []
        for window in study.settings.windows.windows():
            for zone in study.tested_zones(window):
                actors = {
                    (strategy, seed): actor
                    for (strategy, seed), actor in actors_of(study, window, zone, policies).items()
                    if (strategy, zone, window.name, seed) not in scores
                }
                due += [_ZoneWindow(window, zone, actors, rules)] if actors or rules else []
        return Stage(label, _score_block, due, keep_scores, stacks_with=id, config=_scoring_config)

    trainings = {name: study.settings.variant(name).training for name in study.settings.variants}
    due = [unit for unit in study.units() if not run.has(f"{_name(unit)}.json")]
    run_units(
        session,
        check_algorithms,
        study,
        list({unit.variant: unit for unit in due if trainings[unit.variant].own}.values()),
        keep=lambda unit, result: None,
        stacks_with=lambda unit: True,
        cores=lambda unit: trial_cores(trainings[unit.variant]),
        label="Checking your algorithms",
    )
    training = Stage(
        "Training policies",
        _train_and_score_block,
        due,
        keep_policy,
        stacks_with=lambda unit: unit.variant if trainings[unit.variant].stacks else unit,
        cores=lambda unit: trial_cores(trainings[unit.variant]),
        size=lambda unit: len(unit.zones),
        stays_with=lambda unit: (unit.window, unit.zones),  # so that the trial can average the seeds
        config=_training_config,
        on_iteration=on_iteration,
    )
    # Scoring's short trials come last, and fill the workers that have nothing left to train.
    failures, unscored = run_stages(session, study, [training, scoring("Scoring zone-windows", rules=True)])
    unscored = unscored or run_stages(session, study, [scoring("Scoring averages", rules=False)])[0]
    if unscored:
        lines = [f"  {failure.unit}: {failure.reason}" for failure in unscored]
        raise RunError("\n".join(["Scoring failed. The policies are kept; run again to score them.", *lines]))
    return policies, list(scores.values()), failures


def _training_config(units: Sequence[Unit]) -> dict[str, Any]:
    return {
        "variant": units[0].variant,
        "window": ", ".join(dict.fromkeys(unit.window.name for unit in units)),
        "zones": list(dict.fromkeys(zone for unit in units for zone in unit.zones)),
        "seeds": sorted({unit.seed for unit in units}),
    }


def _scoring_config(block: Sequence[_ZoneWindow]) -> dict[str, Any]:
    ((window, zone, actors, rules),) = block
    strategies = dict.fromkeys(["rules"] * rules + [strategy for strategy, _ in actors])
    return {"scores": list(strategies), "window": window.name, "zones": [zone]}


def _train_and_score_block(study: Study, units: Sequence[Unit]) -> list[_ScoredPolicy | Failure]:
    """The first policy carries the whole block's scores."""
    iterations = study.settings.variant(units[0].variant).training.iterations

    def report(iteration: int, progress: list[dict[str, Progress]]) -> None:
        report_iteration(trial_metrics(iteration, progress), iteration / iterations)

    policies = train_block(study, units, report)
    results = [each if isinstance(each, Failure) else _ScoredPolicy(each, []) for each in policies]
    trained = [result for result in results if isinstance(result, _ScoredPolicy)]
    try:
        for window in dict.fromkeys(unit.window for unit in units):
            for zone in study.tested_zones(window):
                if actors := actors_of(study, window, zone, (result.policy for result in trained)):
                    trained[0].scores.extend(score_zone(study, window, zone, actors))
    except Exception:  # it must not cost the policies; a scoring trial tries again, and names the fault
        traceback.print_exc()
    return results


def _score_block(study: Study, block: Sequence[_ZoneWindow]) -> list[list[Score]]:
    return [score_zone(study, window, zone, actors, rules=rules) for window, zone, actors, rules in block]


def _name(unit: Unit) -> str:
    return policy_name(unit.variant, unit.window.start, unit.zones, unit.seed)
