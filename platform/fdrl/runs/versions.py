"""Which code trained a policy."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

TRAINING_CODE = ("zones", "rllib_ext", "transfer", "fdrl/study")
# These make tables, of which a run has its own digest, or only use a policy that is trained already.
NO_PART_IN_TRAINING = ("zones/reading/", "zones/sources/", "zones/market/simulat", "zones/policy/live/")
UNRECORDED = "an fdrl that did not record its code"


@cache
def code_version() -> str:
    """Like `0.1.0+3fa9c2d41b07`. The digest tells apart the commits of one release, in a wheel as in a checkout."""
    digest = hashlib.sha256()
    for folder in TRAINING_CODE:
        package, _, inside = folder.partition("/")
        root = Path(str(files(package)), inside)
        for path in sorted(root.rglob("*.py")):
            if not (name := f"{folder}/{path.relative_to(root).as_posix()}").startswith(NO_PART_IN_TRAINING):
                source = path.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{name} {len(source)}\n".encode() + source)
    return f"{version('fdrl')}+{digest.hexdigest()[:12]}"
