"""`fdrl study`."""

from fdrl.cli.options import Address, Changes, Config, Data, Out, default_out


def study(config: Config, data: Data = None, out: Out = None, address: Address = None, changes: Changes = None) -> None:
    """Train and score policies on walk-forward windows. Run again, it resumes."""
    from fdrl.compute.trials import TrialsFailed
    from fdrl.results.console import study_summary
    from fdrl.settings.loading import parse_changes
    from fdrl.study.running import run_study

    out = out or default_out(config)
    try:
        run = run_study(config, data=data, out=out, address=address, changes=parse_changes(changes or []))
    except TrialsFailed:
        print(f"INCOMPLETE: some policies are missing. The others' results are in {out}/report.html.")
        raise
    print(study_summary(run))
    print(f"\nThe report is {out}/report.html.")
