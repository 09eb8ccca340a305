"""Work as blocks of units, one Tune trial each."""

import math
import re
import traceback
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from typing import Any, Generic, NamedTuple, TypeVar

from fdrl.compute.progress import ProgressBars
from fdrl.compute.session import ONE_CORE, Session
from fdrl.compute.tuner import TrialResult, listed, report, run_experiment
from zones.errors import InputError, RunError

# RLlib costs the same for a minibatch of any size, so wide stacks are cheap. Wider ones gain little, and need memory.
LARGEST_BLOCK = 80
MOST_WAITING = 200  # trials for cores that may yet join; as Tune has it
LOST = "its worker kept dying or could not start. If memory ran out, lower compute.workers. A run's ray.log says more."

SharedT = TypeVar("SharedT")
UnitT = TypeVar("UnitT")
ResultT = TypeVar("ResultT")


class Failure(NamedTuple):
    unit: str
    reason: str


class TrialsFailed(RunError):
    """Some units failed. All others are kept, and the same command tries the failed ones again."""

    def __init__(self, failures: Sequence[Failure]) -> None:
        self.failures = list(failures)
        lines = [f"  {failure.unit}: {failure.reason}" for failure in failures]
        super().__init__("\n".join([f"{len(lines)} failed. The rest is kept; run again to retry these:", *lines]))


@dataclass(frozen=True, eq=False)
class Stage(Generic[SharedT, UnitT, ResultT]):
    """Units of one kind, with a progress bar of their own."""

    label: str
    work: Callable[[SharedT, Sequence[UnitT]], Sequence[ResultT | Failure]]  # runs on the cluster, for a block
    units: Sequence[UnitT]
    keep: Callable[[UnitT, ResultT], None]  # runs on the driver, as each block ends
    stacks_with: Callable[[UnitT], Hashable]  # neighbours for which it is equal may share a block
    size: Callable[[UnitT], int] = lambda unit: 1  # in policies
    stays_with: Callable[[UnitT], Hashable] = id  # neighbours for which it is equal are parted last
    cores: Callable[[UnitT], int] | None = None  # if it trains: one for its trial, and one for each env runner
    largest_block: int = LARGEST_BLOCK
    config: Callable[[Sequence[UnitT]], dict[str, Any]] = lambda block: {"units": list(map(str, block))}
    on_iteration: Callable[[dict[str, Any], dict[str, Any], bool], None] = lambda config, metrics, last: None


class _Block(NamedTuple):
    stage: Stage
    units: Sequence[Any]

    @property
    def size(self) -> int:
        return sum(map(self.stage.size, self.units))


class _Work(NamedTuple):
    """What all trials share."""

    shared: Any
    blocks: Sequence[tuple[Callable[[Any, Sequence[Any]], Sequence[Any]], Sequence[Any]]]
    retries: int


def report_iteration(metrics: Mapping[str, Any], share_done: float) -> None:
    """For a stage's `work` to call: the metrics go to Tune and to the stage's `on_iteration`."""
    report(metrics, share_done)


def run_units(
    session: Session,
    work: Callable[[SharedT, Sequence[UnitT]], Sequence[ResultT | Failure]],
    shared: SharedT,
    units: Sequence[UnitT],
    **stage: Any,
) -> list[Failure]:
    """`run_stages` for one stage, whose other fields are given as keywords."""
    return run_stages(session, shared, [Stage(work=work, units=units, **stage)])[0]


def run_stages(session: Session, shared: Any, stages: Sequence[Stage]) -> list[list[Failure]]:
    """Run stages that do not depend on each other as one experiment, and return each one's units that kept failing.

    An InputError from a stage's `work` is raised here, once the other units are kept.
    """
    faults: dict[Stage, list[Any]] = {stage: [] for stage in stages}
    blocks = [
        _Block(stage, units)
        for stage in stages
        if stage.units
        for units in split(stage, session.compute.block_size, session.workers)
    ]
    if not blocks:
        return list(faults.values())
    totals = {stage.label: sum(map(stage.size, stage.units)) for stage in stages if stage.units}
    with ProgressBars(session.terminal, totals) as bars:
        lost = _run_blocks(session, shared, blocks, bars, faults)
        # A unit that crashes its process takes the whole block down, so each gets a last try alone.
        if alone := [_Block(stage, [unit]) for stage, units in lost if len(units) > 1 for unit in units]:
            lost = [block for block in lost if len(block.units) == 1]
            lost += _run_blocks(session, shared, alone, bars, faults)
    for stage, (unit,) in lost:
        faults[stage].append(Failure(str(unit), LOST))
    for fault in (fault for own in faults.values() for fault in own if isinstance(fault, InputError)):
        raise fault
    return list(faults.values())


def split(stage: Stage[Any, UnitT, Any], block_size: int | None, workers: int) -> list[list[UnitT]]:
    """Blocks of about `block_size`. Without one, as few as fill every worker in every round."""
    groups = [list(group) for _, group in groupby(stage.units, stage.stacks_with)]
    sizes = [sum(map(stage.size, group)) for group in groups]
    counts = [
        min(len(group), math.ceil(total / (block_size or stage.largest_block)))
        for group, total in zip(groups, sizes, strict=True)
    ]
    while not block_size and sum(counts) % workers and sum(counts) < len(stage.units):
        divisible = [place for place, group in enumerate(groups) if counts[place] < len(group)]
        counts[max(divisible, key=lambda place: sizes[place] / counts[place])] += 1
    blocks = []
    for group, count in zip(groups, counts, strict=True):
        bundles = [list(bundle) for _, bundle in groupby(group, stage.stays_with)]
        if len(bundles) < count:
            bundles = [[unit] for unit in group]
        blocks += _even_parts(bundles, [sum(map(stage.size, bundle)) for bundle in bundles], count)
    return blocks


def _even_parts(bundles: Sequence[list[UnitT]], sizes: Sequence[int], count: int) -> list[list[UnitT]]:
    """Each part takes at least one bundle, and ends where it comes nearest to an equal share of the rest."""
    parts, start = [], 0
    for left in range(count, 0, -1):
        share, totals = sum(sizes[start:]) / left, accumulate(sizes[start : len(sizes) - left + 1])
        _, length = min((abs(total - share), length) for length, total in enumerate(totals, 1))
        parts.append([unit for bundle in bundles[start : start + length] for unit in bundle])
        start += length
    return parts


def _run_blocks(
    session: Session, shared: Any, blocks: Sequence[_Block], bars: ProgressBars, faults: dict[Stage, list[Any]]
) -> list[_Block]:
    """Run a trial for each block, and return the blocks whose worker died every time."""
    outstanding = dict(enumerate(blocks))

    def on_result(result: TrialResult) -> None:
        number = result.config["block"]
        if not (block := outstanding.get(number)):
            return
        if not result.last:
            block.stage.on_iteration(result.config, result.metrics, result.payload == 1)
            bars.show_under_way(block.stage.label, number, block.size * result.payload)
            return
        del outstanding[number]
        for unit, outcome in zip(block.units, result.payload, strict=True):
            if isinstance(outcome, Failure | InputError):
                faults[block.stage].append(outcome)
            else:
                block.stage.keep(unit, outcome)
        bars.advance(block.stage.label, block.size, part=number, node=result.node)

    compute = session.compute
    configs = [{**stage.config(units), "block": number} for number, (stage, units) in enumerate(blocks)]
    work = _Work(shared, [(stage.work, units) for stage, units in blocks], compute.retries)
    at_a_time = compute.workers or max(session.workers, MOST_WAITING)
    name = "_".join(blocks[0].stage.label.lower().split())
    bundles = [session.bundles(stage.cores(units[0])) if stage.cores else [ONE_CORE] for stage, units in blocks]
    session.check_room(max(bundles, key=lambda each: (len(each), sum(each[0].values()))))
    search = listed(configs, at_a_time)
    run_experiment(
        name, compute, _block_trial, work, on_result, lambda config: bundles[config["block"]], trial_name, **search
    )
    return list(outstanding.values())


def trial_name(config: Mapping[str, Any]) -> str:
    """Like `fdrl_2024-03-01_DK1+SE3_block-0`. Of many windows or zones, it has the first and the last."""
    windows, zones = config.get("window", "").split(", "), config.get("zones", [])
    spans = [
        f"{names[0]}..{names[-1]}" if len(names) > most else "+".join(names)
        for names, most in ((windows, 2), (zones, 4))
    ]
    parts = [config.get("variant", "scoring" * ("scores" in config)), *spans, f"block-{config['block']}"]
    return "_".join(re.sub(r"[^\w.+-]", "-", part).encode()[:70].decode(errors="ignore") for part in parts if part)


def _block_trial(work: _Work, config: dict[str, Any]) -> None:
    function, units = work.blocks[config["block"]]
    results = attempt(lambda block: function(work.shared, block), units, work.retries)
    report({"failed": sum(isinstance(result, Failure | InputError) for result in results)}, results, last=True)


def attempt(work: Callable[[Sequence[UnitT]], Sequence[Any]], block: Sequence[UnitT], retries: int) -> list[Any]:
    """For each unit its result, a Failure or an InputError. If the block raises, its units run one by one."""
    try:
        return list(work(block))
    except Exception as error:
        traceback.print_exc()
        mistake, reason = isinstance(error, InputError), " ".join(str(error).split())
        result = InputError(str(error)) if mistake else Failure(str(block[0]), f"{type(error).__name__}: {reason}")
    if len(block) > 1:
        return [result for unit in block for result in attempt(work, [unit], retries)]
    return attempt(work, block, retries - 1) if retries and not mistake else [result]
