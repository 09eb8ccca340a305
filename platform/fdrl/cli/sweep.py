"""`fdrl sweep`."""

from fdrl.cli.options import Address, Changes, Config, Data, Out, default_out

SHOWN = ["candidate", "status", "windows", "uplift", "without_top_day", "linear_share"]


def sweep(config: Config, data: Data = None, out: Out = None, address: Address = None, changes: Changes = None) -> None:
    """Search settings on the data before the first test window. Run again, it resumes."""
    import pandas as pd

    from fdrl.results.console import SIMULATED_WARNING
    from fdrl.settings.loading import parse_changes
    from fdrl.sweep.running import BEST, CANDIDATES, run_sweep
    from fdrl.sweep.validation import coverage_notes

    out = out or default_out(config, "-sweep")
    run = run_sweep(config, data=data, out=out, address=address, changes=parse_changes(changes or []))
    if run.manifest.simulated:
        print(SIMULATED_WARNING, end="\n\n")
    table = pd.read_csv(run.path / CANDIDATES)[SHOWN]
    print("The best candidates on the validation windows, kEUR a year summed over zones")
    print(table[(table.index < 10) | (table.status == "rule")].round(2).to_string(index=False, na_rep="-"))
    print("", *coverage_notes(run), sep="\n")
    print(f"\nAll are in {out}/{CANDIDATES}. Test the best with: fdrl study {out}/{BEST} --data PATH")
