"""`fdrl sweep`."""

from fdrl.cli.options import Address, Changes, Config, Data, Out, default_out


def sweep(config: Config, data: Data = None, out: Out = None, address: Address = None, changes: Changes = None) -> None:
    """Search settings on the data before the first test window. Run again, it resumes."""
    from fdrl.compute.trials import TrialsFailed
    from fdrl.report.console import sweep_summary
    from fdrl.report.notebook import open_run
    from fdrl.results.sweep import coverage_notes
    from fdrl.runs.candidates import BEST
    from fdrl.settings.config_files import parse_changes
    from fdrl.workflows import run_sweep

    out, failed = out or default_out(config, "-sweep"), None
    try:
        run = run_sweep(config, data=data, out=out, address=address, changes=parse_changes(changes or []))
    except TrialsFailed as error:
        run, failed = open_run(out), error
        print("INCOMPLETE: some candidates failed. These are the results of the others.\n")
    print(sweep_summary(run), *coverage_notes(run), sep="\n")
    print(f"\nThe report is {out}/report.html.", flush=True)
    if failed:
        raise failed
    print(f"Test the best with: fdrl study {out}/{BEST} --data PATH")
