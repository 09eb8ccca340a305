"""`fdrl publish`."""

from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

from fdrl.cli.options import Changes, RunFolder

if TYPE_CHECKING:
    from fdrl.publishing.messages import PublishResult

Offline = Annotated[bool, typer.Option("--offline", help="Write offline runs even if there is a key.")]


def publish(run: RunFolder, offline: Offline = False, changes: Changes = None) -> None:
    """Send a finished run to W&B. Without a key, it writes offline runs. Run again, it adds what is missing."""
    from fdrl.publishing.publisher import publish_run
    from fdrl.settings.config_files import parse_changes

    print(outcome(publish_run(run, offline=offline, changes=parse_changes(changes or []))))


def outcome(result: "PublishResult") -> str:
    counts = f"{result.runs} runs, of which {result.written} new or changed"
    if not result.online:
        command = f"wandb sync {quote(result.location)}/offline-run-*"
        return f"Nothing was sent. {result.location} has {counts}. To send them:\n  {command}"
    return f"W&B has {counts}: {result.location}" + f"\nIts report: {result.report_url}" * bool(result.report_url)
