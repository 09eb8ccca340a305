"""Work as blocks of units, one Tune trial each. Results come back to the driver, so nodes need no shared folder."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from fdrl.compute.session import Session
from zones.errors import RunError

LARGEST_BLOCK = 20  # more policies than this no longer fit a core's cache, and a fault costs more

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
    `size` counts a unit's policies.
    """
    if not units:
        return []
    from fdrl.compute.tuning import run_blocks  # loads Ray

    block_size = session.compute.block_size or min(LARGEST_BLOCK, max(1, sum(map(size, units)) // session.workers))
    blocks: list[Sequence[Any]] = []
    for _, group in groupby(units, stacks_with):
        members = list(group)
        count = min(len(members), math.ceil(sum(map(size, members)) / block_size))
        blocks += [members[part * len(members) // count : (part + 1) * len(members) // count] for part in range(count)]
    return run_blocks(session, work, shared, blocks, keep, size, label)
