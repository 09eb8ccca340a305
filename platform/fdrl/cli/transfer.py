"""`fdrl transfer`."""

from fdrl.cli.options import Address, Changes, RunFolder


def transfer(run: RunFolder, address: Address = None, changes: Changes = None) -> None:
    """Try a study's policies in its other zones. It also fine-tunes them there. Run again, it resumes."""
    from fdrl.settings.config_files import parse_changes
    from fdrl.workflows import run_transfer

    summaries: list[str] = []  # printed last, after any word from W&B
    run_transfer(run, address=address, changes=parse_changes(changes or []), on_summary=summaries.append)
    print(*summaries)
    print(f"\nThe report is {run}/report.html.")
