"""What passes between fdrl and the process that runs the SDK. The key is in none of it."""

from pathlib import Path
from typing import Any

from pydantic import Field

from fdrl.settings.model import Wandb
from zones.records import Record


class Target(Record):
    """What is sent, and where."""

    folder: Path  # the run's files on this machine
    wandb: Wandb  # with its project
    online: bool
    compared: tuple[tuple[str, Path, str], ...] = ()  # each entrant's label, folder and strategy, to send a comparison
    measure: str | None = None


class PublishResult(Record):
    """What a call to `publish_run` did."""

    online: bool
    location: str  # the run's page in W&B, or the folder of offline runs
    runs: int  # how many W&B runs it makes
    written: int  # how many of them were new or had changed
    report_url: str | None = None


class Update(Record):
    """A line to the SDK's process. An empty one asks for all that the run holds, and is the last."""

    policy: str | None = None  # the name of one that has just been written
    candidate: int | None = None  # one whose record has just been written
    trial: dict[str, Any] | None = None  # the config of a trial that has ended an iteration, with its `metrics`
    metrics: dict[str, Any] = Field(default_factory=dict)
    last: bool = False


class Event(Record):
    """A line from the SDK's process. One with neither a result nor an error is a sign of progress."""

    done: int = 0
    total: int = 0
    result: PublishResult | None = None
    error: str | None = None
    users_mistake: bool = False
