"""What passes between fdrl and the process that runs the SDK. The key is in none of it."""

from pathlib import Path

from zones.records import Record

FINISH = "finish"  # any other line to the child is the name of a policy that has just been kept


class Job(Record):
    folder: Path  # the run's files on this machine
    project: str
    entity: str | None
    upload_table: bool
    online: bool


class Publication(Record):
    """What a call to `publish_run` did."""

    online: bool
    location: str  # the study's page in W&B, or the folder of offline runs
    runs: int  # how many W&B runs the study makes
    written: int  # how many of them were new or had changed
    report_url: str | None = None


class Event(Record):
    """A line from the child. One with neither a publication nor an error is a sign of progress."""

    done: int = 0
    total: int = 0
    publication: Publication | None = None
    error: str | None = None
    users_mistake: bool = False
