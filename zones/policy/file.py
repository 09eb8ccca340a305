"""The policy file: one JSON document with a format version and a checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from zones.atomic import write_text
from zones.errors import InputError
from zones.policy.contents import Contents

FORMAT, FORMAT_VERSION = "fdrl-policy", 3
LIMIT_BYTES = 100_000_000


def write_policy(contents: Contents, path: Path) -> None:
    body = contents.model_dump(mode="json")
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "sha256": checksum(body), "policy": body}
    try:
        write_text(path, json.dumps(document, separators=(",", ":")) + "\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.") from None


def read_policy(path: Path) -> Contents:
    document = _document(path)
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"The policy file {path} has format {version}, from a newer fdrl; this one reads up to {FORMAT_VERSION}. "
            "Upgrade fdrl."
        )
    if version not in range(1, FORMAT_VERSION + 1):  # what later formats add has defaults
        raise _damaged(path, "it has no valid format version")
    if document.get("sha256") != checksum(document.get("policy")):
        raise _damaged(path, "its checksum does not match")
    try:
        return Contents.model_validate(document.get("policy"))
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
        raise _damaged(path, "its parts do not fit together" + (f" ({cause})" if cause else "")) from error


def is_policy_file(path: Path) -> bool:
    """Whether it starts like one, damaged or not."""
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(100)


def checksum(body: Any) -> str:
    """Of the values, so that other line ends or indentation do no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(LIMIT_BYTES))
    except OSError as error:
        raise InputError(
            f"The policy file {path} cannot be read: {error.strerror or error}. Give the --out of `fdrl export`."
        ) from None
    except (ValueError, RecursionError):
        raise _damaged(path, "it is cut short, or is no JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is no policy file. Make one from a run with `fdrl export RUN --out POLICY`.")
    return document


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"The policy file {path} is damaged: {cause}. Restore it, or make it again with `fdrl export`.")
