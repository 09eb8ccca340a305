"""Publishing a finished run, and logging one while it is made."""

import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from shlex import quote
from typing import Any, NamedTuple

from fdrl.publishing.account import find_account
from fdrl.publishing.messages import Event, PublishResult, Target, Update
from fdrl.publishing.sdk_process import started
from fdrl.results.pairing import Pairing
from fdrl.runs.candidates import CANDIDATES, Candidate
from fdrl.runs.folder import Run, edit_run, open_run
from fdrl.runs.policies import SavedPolicy
from fdrl.s3 import is_remote
from fdrl.settings.config_files import flattened, load_settings
from fdrl.settings.model import Wandb
from zones.errors import InputError, RunError

DEFAULT_PROJECT = "fdrl"
STUDY_SILENCE_SECONDS, STUDY_TOTAL_SECONDS = 60.0, 600.0
PUBLISH_SILENCE_SECONDS = 180.0
PROGRESS_EVERY_SECONDS = 10.0


def publish_run(run: str | Path, *, offline: bool = False, changes: Mapping[str, Any] | None = None) -> PublishResult:
    """Send a finished sweep, or a study with its transfer, to W&B. Only what is new or has changed is sent.

    Raises InputError for a mistake in the input, and RunError if W&B cannot be reached.

    Args:
        run: The run folder, local or an `s3://` address.
        offline: Whether to write offline runs, as it does without a key.
        changes: Settings by dotted key, like `wandb.project`.
    """
    return _publish(run, offline, changes or {})


def publish_comparison(pairing: Pairing, offline: bool, changes: Mapping[str, Any]) -> PublishResult:
    """As one W&B run and a Report, where the baseline's run goes."""
    compared = tuple((label, daily.run.path.resolve(), strategy) for label, daily, strategy in pairing.entrants)
    return _publish(pairing.baseline.daily.run.location, offline, changes, compared=compared, measure=pairing.measure)


def _publish(run: str | Path, offline: bool, changes: Mapping[str, Any], **comparison: Any) -> PublishResult:
    account = None if offline else find_account()
    if not account and is_remote(run):
        raise InputError(f"Offline W&B runs need a local folder. Set WANDB_API_KEY, or copy {run} to this machine.")
    with nullcontext(open_run(run)) if account else edit_run(run) as folder:
        kind = folder.manifest.kind
        if not folder.has(CANDIDATES if kind == "sweep" else "trades.parquet"):
            raise InputError(f"{run} has no results yet. Finish the {kind} by giving its command again.")
        target = _target(folder, _changed(folder, changes), online=bool(account)).model_copy(update=comparison)
        with started(target, account) as sdk:
            try:
                return sdk.finish(PUBLISH_SILENCE_SECONDS, math.inf, _progress_lines())
            except RunError as error:
                raise RunError(f"{error} What was sent is kept, and the same command sends the rest.") from None


class LiveLog(NamedTuple):
    """What an experiment tells W&B as it goes. None of it blocks or fails."""

    tell: Callable[[Update], None]

    def iteration(self, trial: dict[str, Any], metrics: dict[str, Any], last: bool) -> None:
        self.tell(Update(trial=trial, metrics=metrics, last=last))

    def policy(self, policy: SavedPolicy) -> None:
        self.tell(Update(policy=policy.name))

    def candidate(self, candidate: Candidate) -> None:
        self.tell(Update(candidate=candidate.number))


@contextmanager
def logging_to_wandb(run: Run) -> Iterator[LiveLog]:
    """The block's end sends all that the run holds.

    It does nothing without `wandb.project` and a key. It raises nothing of its own: a fault is one line on stderr.
    """
    sdk = None
    with ExitStack() as stack:
        if run.settings.wandb.project and (account := find_account()):
            with _as_warning(run):
                sdk = stack.enter_context(started(_target(run, run.settings.wandb, online=True), account))
        elif run.settings.wandb.project:
            _say(f"W&B has no key or is set offline, so nothing is sent. {_later(run)}")
        yield LiveLog(sdk.tell if sdk else lambda update: None)
        if sdk:
            with _as_warning(run):
                try:
                    _say("Sending the results to W&B. Ctrl-C skips this.")
                    sent = sdk.finish(STUDY_SILENCE_SECONDS, STUDY_TOTAL_SECONDS, _progress_lines())
                except KeyboardInterrupt:
                    raise RunError("Sending was skipped.") from None
                _say(f"In W&B: {sent.report_url or sent.location}")


def _changed(run: Run, changes: Mapping[str, Any]) -> Wandb:
    for dotted, _ in flattened(changes):
        if not dotted.lower().startswith("wandb."):
            raise InputError(f"'{dotted}' is no W&B setting. Give one of wandb.{', wandb.'.join(Wandb.model_fields)}.")
    return load_settings(run.settings, changes).wandb


def _target(run: Run, settings: Wandb, *, online: bool) -> Target:
    project = settings.project or os.environ.get("WANDB_PROJECT") or DEFAULT_PROJECT
    if not re.fullmatch(r"[^/\\#?%:,]{1,128}", project):
        raise InputError(
            f"W&B takes no project named '{project}'. Give wandb.project up to 128 characters without / \\ # ? % : "
            "or commas, and name a team in wandb.entity."
        )
    entity = settings.entity or os.environ.get("WANDB_ENTITY") or None
    settings = settings.model_copy(update={"project": project, "entity": entity})
    return Target(folder=run.path.resolve(), wandb=settings, online=online)


@contextmanager
def _as_warning(run: Run) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, OSError) as error:
        _say(f"Warning: the copy in W&B is not complete. {error} {_later(run)}")


def _later(run: Run) -> str:
    return f"`fdrl publish {quote(run.location)}` does it later."


def _progress_lines() -> Callable[[Event], None]:
    shown_at = time.monotonic()

    def show(event: Event) -> None:
        nonlocal shown_at
        if event.total and time.monotonic() - shown_at > PROGRESS_EVERY_SECONDS:
            shown_at = time.monotonic()
            _say(f"W&B runs: {event.done}/{event.total}")

    return show


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
