"""`fdrl publish`."""

from shlex import quote
from typing import Annotated

import typer

from fdrl.cli.options import Changes, RunFolder

Offline = Annotated[bool, typer.Option("--offline", help="Write offline runs even if there is a key.")]


def publish(run: RunFolder, offline: Offline = False, changes: Changes = None) -> None:
    """Send a finished run to W&B. Without a key, it writes offline runs. Run again, it adds what is missing."""
    from fdrl.publishing.publisher import publish_run
    from fdrl.settings.config_files import parse_changes

    result = publish_run(run, offline=offline, changes=parse_changes(changes or []))
    counts = f"{result.runs} runs, of which {result.written} new or changed"
    if result.online:
        print(f"W&B has {counts}: {result.location}")
    else:
        print(f"Nothing was sent. {result.location} has {counts}. To send them:")
        print(f"  wandb sync {quote(result.location)}/offline-run-*")
    if result.report_url:
        print(f"Its report: {result.report_url}")
