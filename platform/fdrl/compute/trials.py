"""Work as blocks of units, one Tune trial each. Results come back to the driver, so nodes need no shared folder."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import NamedTuple, TypeVar

from fdrl.compute.session import Session
from zones.errors import InputError, RunError

LARGEST_BLOCK = 20  # enough to spread a trial's fixed cost thin; with more, a fault would lose more work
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


def run_units(
    session: Session,
    work: Callable[[SharedT, Sequence[UnitT]], Sequence[ResultT | Failure]],
    shared: SharedT,
    units: Sequence[UnitT],
    *,
    keep: Callable[[UnitT, ResultT], None],
    stacks_with: Callable[[UnitT], Hashable],
    size: Callable[[UnitT], int] = lambda unit: 1,
    label: str,
) -> list[Failure]:
    """Call `work(shared, block)` on the cluster, and `keep(unit, result)` here as each block ends.

    `shared` goes to each node once. Neighbouring units with an equal `stacks_with` may share a block, and
    `size` counts a unit's policies. A unit that keeps failing is returned as a Failure. An InputError from
    `work` is raised here, once the other units are kept.
    """
    if not units:
        return []
    workers = session.workers  # connects, which must come before Tune is loaded
    from fdrl.compute.progress import showing_progress
    from fdrl.compute.tuning import Outcome, run_blocks

    failures: list[Failure] = []
    mistakes: list[InputError] = []
    blocks = split(units, stacks_with, size, session.compute.block_size, workers)
    with showing_progress(session.terminal, label, sum(map(size, units))) as advance:

        def collect(block: Sequence[UnitT], outcome: Outcome) -> None:
            for unit, result in zip(block, outcome.results, strict=True):
                if isinstance(result, Failure):
                    failures.append(result)
                elif isinstance(result, InputError):
                    mistakes.append(result)
                else:
                    keep(unit, result)
            advance(sum(map(size, block)), outcome.node)

        lost = run_blocks(session.compute, work, shared, blocks, collect)
        # A unit that crashes its process takes the whole block down, so each gets a last try alone.
        if alone := [[unit] for block in lost if len(block) > 1 for unit in block]:
            lost = [block for block in lost if len(block) == 1]
            lost += run_blocks(session.compute, work, shared, alone, collect)
    if mistakes:
        raise mistakes[0]
    return failures + [Failure(str(block[0]), LOST) for block in lost]


def split(
    units: Sequence[UnitT],
    stacks_with: Callable[[UnitT], Hashable],
    size: Callable[[UnitT], int],
    block_size: int | None,
    workers: int,
) -> list[Sequence[UnitT]]:
    """Blocks of about `block_size`. Without one, as few as fill every worker in every round."""
    groups = [list(group) for _, group in groupby(units, stacks_with)]
    sizes = [sum(map(size, group)) for group in groups]
    counts = [
        min(len(group), math.ceil(total / (block_size or LARGEST_BLOCK)))
        for group, total in zip(groups, sizes, strict=True)
    ]
    while not block_size and sum(counts) % workers and sum(counts) < len(units):
        divisible = [place for place, group in enumerate(groups) if counts[place] < len(group)]
        counts[max(divisible, key=lambda place: sizes[place] / counts[place])] += 1
    return [
        group[part * len(group) // count : (part + 1) * len(group) // count]
        for group, count in zip(groups, counts, strict=True)
        for part in range(count)
    ]
