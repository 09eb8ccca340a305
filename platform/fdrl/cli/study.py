"""`fdrl study`."""

from typing import Annotated

import typer

from fdrl.cli.options import Address, Changes, Config, Data, Out, default_out


def study(
    config: Config,
    data: Data = None,
    out: Out = None,
    address: Address = None,
    changes: Changes = None,
    retrain: Annotated[bool, typer.Option("--retrain", help="Train again what other code trained.")] = False,
) -> None:
    """Train and score policies on walk-forward windows. Run again, it resumes."""
    from fdrl.compute.trials import TrialsFailed
    from fdrl.settings.config_files import parse_changes
    from fdrl.workflows import run_study

    out, failed, parsed = out or default_out(config), None, parse_changes(changes or [])
    summaries: list[str] = []  # printed last, after any word from W&B
    try:
        run_study(
            config, data=data, out=out, address=address, changes=parsed, retrain=retrain, on_summary=summaries.append
        )
    except TrialsFailed as error:
        failed = error
    print(*summaries)
    print(f"\nThe report is {out}/report.html.", flush=True)
    if failed:
        raise failed
