"""What a job does on the head besides its command: `python -m fdrl.cluster.on_head unpack|pack FOLDER`."""

import sys
import zipfile
from pathlib import Path

from fdrl.runs.copies import copy_run, run_files
from fdrl.runs.folder import MANIFEST, open_run
from zones.atomic import replacing
from zones.errors import InputError

RUNS = "fdrl-runs"  # in the home folder, where runs outlive Ray
UPLOADED_RUN = "run"
NO_RUN_YET = 3


def archive_name(folder: str) -> str:
    return f"fdrl-{folder}.zip"


def unpack(folder: str) -> None:
    """Add the submitter's copy of the run, so that no trial is repeated."""
    try:
        copy_run(open_run(UPLOADED_RUN), Path.home() / RUNS / folder, overwrite=False)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def pack(folder: str) -> None:
    """Put the run among Ray's logs, the only files that the dashboard's port hands out."""
    run = Path.home() / RUNS / folder
    if not (run / MANIFEST).is_file():
        sys.exit(NO_RUN_YET)
    import ray

    logs = Path(ray.init("auto").address_info["session_dir"], "logs")
    with replacing(logs / archive_name(folder)) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name in run_files(run):
            archive.writestr(name, (run / name).read_bytes())


if __name__ == "__main__":
    {"unpack": unpack, "pack": pack}[sys.argv[1]](sys.argv[2])
