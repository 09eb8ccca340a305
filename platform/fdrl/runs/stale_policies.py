"""Resuming a run whose policies were trained by other code."""

import json
import sys
from contextlib import suppress

from fdrl.runs.copies import run_files
from fdrl.runs.folder import Run
from fdrl.runs.versions import UNRECORDED, code_version

STUDY_POLICIES, TRANSFER = "policies/", "transfer"


def stored_versions(run: Run) -> dict[str, str]:
    """The code that trained each stored policy or transfer entry, by the name of its JSON file."""
    versions = {}
    for name in run_files(run.path):
        if name.startswith((STUDY_POLICIES, f"{TRANSFER}/")) and name.endswith(".json"):
            with suppress(ValueError, AttributeError):  # a damaged file is named when it is read
                versions[name] = str(json.loads((run.path / name).read_bytes()).get("code") or UNRECORDED)
    return versions


def warn_of_other_code(run: Run) -> None:
    if others := _by_other_code(run):
        print(
            f"Warning: {len(others)} of the policies in {run.location} were trained by "
            f"{' and '.join(sorted(set(others.values())))}, and this is {code_version()}. They are kept, so the "
            "results mix versions. To train them again, give `fdrl study` the run's arguments and --retrain.",
            file=sys.stderr,
        )


def discard_other_code(run: Run) -> None:
    """What rests on a policy goes first, so that a command that is cut short leaves no results without their source."""
    others, names = list(_by_other_code(run)), run_files(run.path)
    if not others:
        return
    transfer = [name for name in names if name.startswith(TRANSFER) and not name.endswith(".yaml")]
    policies = [name for name in others if name.startswith(STUDY_POLICIES)]
    for name in [
        *reversed(transfer),
        "trades.parquet",
        *policies,
        *(name.removesuffix("json") + "npz" for name in policies),
    ]:
        run.remove(name)
    note = " The transfer rested on other code too, and is removed: run `fdrl transfer` again." if transfer else ""
    print(f"Note: {len(policies)} policies are trained again, by {code_version()}.{note}", file=sys.stderr)


def _by_other_code(run: Run) -> dict[str, str]:
    return {name: code for name, code in stored_versions(run).items() if code != code_version()}
