"""Keeping a table's file up to date, while other jobs read it or update it too."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from zones.errors import InputError, RunError
from zones.market.files import check_destination, read_whole_table, write_table
from zones.reading.scope import is_for
from zones.sources.importer import data_files, import_files
from zones.sources.merge import ImportResult

WAIT_SECONDS = 120


def update_table(table: str | Path, paths: Sequence[str | Path], **choices: Any) -> ImportResult:
    """Merge files into a stored table. It changes in one step or not at all, and jobs that update it take turns.

    Args:
        table: A CSV or Parquet file, which is made if it is not there.
        paths: Files with new rows and corrections, or folders of them.
        choices: Those of `import_files`. Only `file_options` that name the table settle how it is read.
    """
    check_destination(named := Path(table))
    path = named.resolve()  # a link stays a link, and all names of a file share a lock
    files = [file for file in data_files(paths) if file.resolve() != path]
    by_file = dict(choices.pop("file_options", None) or {})
    options = next((by_file.pop(name) for name in list(by_file) if "*" not in name and is_for(name, named)), None)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock"), timeout=WAIT_SECONDS):
            old = read_whole_table(named, options) if path.exists() else None
            result = import_files(files, **choices, file_options=by_file, into=old)
            write_table(result.table, path)
    except Timeout:
        raise RunError(
            f"Another job has been updating {table} for {WAIT_SECONDS} seconds. Nothing was changed; try again."
        ) from None
    except OSError as error:
        raise InputError(f"{table} cannot be updated: {error.strerror or error}. Check its folder's rights.") from None
    return result
