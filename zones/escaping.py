"""Keeping users' text, like a zone's name, from being read as a path or a formula."""

import re
from typing import Any
from urllib.parse import quote


def zone_file_stem(zone: str) -> str:
    """Part of the stored format: runs' files are found by it."""
    return f"zone-{quote(zone, safe='').replace('.', '%2E')}"


def inert_cell(cell: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe stands before it."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"['\s]*[=+\-@]", cell) else cell
