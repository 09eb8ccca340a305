"""How large files may be. All is checked before any file is read into memory."""

import re
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from zones.errors import InputError
from zones.reading.text import read_head, reading

# Ten years of 15-minute data for 50 zones are 17.5 million rows: about 3 GB of CSV, or 7 GB with every digit.
LIMIT_BYTES = 16 * 10**9
LIMIT_ROWS = 50_000_000
LIMIT_BYTES_JSON_WORKBOOK = 2 * 10**9
BLOCK_BYTES = 2**24


def file_kind(path: Path) -> str:
    """parquet, workbook, json or csv, told from the first bytes."""
    head = read_head(path, LIMIT_BYTES)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    # Without its zeros and its byte-order mark, JSON starts alike in every encoding.
    return "json" if re.match(rb"[\s\xef\xbb\xbf\xfe\xff]*(\{|\[\s*[{\[\]])", head.replace(b"\0", b"")) else "csv"


def check_limits(files: Sequence[Path]) -> None:
    kinds = {file: file_kind(file) for file in files}
    sizes = {file: file.stat().st_size for file in files}
    subject = f"{files[0]} has" if len(files) == 1 else f"The {len(files):,} files have"
    if sum(sizes.values()) > LIMIT_BYTES:
        raise InputError(f"{subject} more than the limit of {LIMIT_BYTES // 10**9} GB. Give fewer zones or years.")
    for file, kind in kinds.items():
        if kind in ("json", "workbook"):
            check_unpacked_size(file, sizes[file])
    rows = sum(_parquet_rows(file) for file in files if kinds[file] == "parquet")
    texts = [file for file in files if kinds[file] == "csv"]
    if rows + sum(sizes[file] for file in texts) > LIMIT_ROWS:
        rows += sum(_lines(file) - 1 for file in texts)
    if rows > LIMIT_ROWS:
        raise InputError(f"{subject} {rows:,} rows, and the limit is {LIMIT_ROWS:,}. Give fewer zones or years.")


def check_unpacked_size(path: Path, size_bytes: int) -> None:
    if size_bytes > LIMIT_BYTES_JSON_WORKBOOK:
        raise InputError(
            f"{path} holds {size_bytes / 1e9:.1f} GB, and the limit for JSON and workbooks is "
            f"{LIMIT_BYTES_JSON_WORKBOOK // 10**9} GB. Split it, or save it as CSV."
        )


def _parquet_rows(path: Path) -> int:
    with reading(path), path.open("rb") as file:
        try:
            return parquet.read_metadata(file).num_rows
        except (pa.ArrowException, OSError):
            return 0  # reading it tells what is wrong


def _lines(path: Path) -> int:
    with reading(path), path.open("rb") as file:
        return sum(max(block.count(b"\n"), block.count(b"\r")) for block in iter(lambda: file.read(BLOCK_BYTES), b""))
