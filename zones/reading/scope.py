"""Flags that name their file, as in `meter.csv:UTC+1`."""

import re
from pathlib import Path


def split_file(entry: str) -> tuple[str, str]:
    """The file, or nothing, and the rest. A file's name ends in a suffix, a folder's in a slash, or either in *."""
    named = re.fullmatch(r"([^=]*?(?:\.[A-Za-z]\w*|[*/])):(.+)", entry)
    return (named[1], named[2]) if named else ("", entry)


def is_for(pattern: str, file: Path) -> bool:
    """Whether a pattern is empty, or fits the end of the file's path or that of a folder above it."""
    if not pattern or Path(pattern) == file or pattern == file.name:
        return True
    return any(
        place == Path(pattern) or place.match(pattern) for place in (file.parents if pattern.endswith("/") else [file])
    )
