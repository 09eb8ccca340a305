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
    from fdrl.results.console import study_summary
    from fdrl.runs.folder import open_run
    from fdrl.settings.loading import parse_changes
    from fdrl.workflows import run_study

    out, failed = out or default_out(config), None
    try:
        run = run_study(
            config, data=data, out=out, address=address, changes=parse_changes(changes or []), retrain=retrain
        )
    except TrialsFailed as error:
        run, failed = open_run(out), error
        print("INCOMPLETE: some policies are missing. These are the results of the others.\n")
    print(study_summary(run))
    print(f"\nThe report is {out}/report.html.", flush=True)
    if failed:
        raise failed
