"""`fdrl report`."""

from fdrl.cli.options import RunFolder


def report(run: RunFolder) -> None:
    """Write a run's report.html, and its tables as CSV. The page opens without a network."""
    from fdrl.report.page import TABLES, write_report

    page, folder = write_report(run), run.rstrip("/")
    print(f"The report is {folder}/{page.name}, and its tables are in {folder}/{TABLES}.")
