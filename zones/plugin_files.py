"""A plugin's files: its own, and the modules beside it that it imports."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from zones.errors import InputError

PACKAGES = ("fdrl", "transfer", "rllib_ext", "zones", "tune_configs")


@dataclass(frozen=True)
class Plugin:
    path: Path
    source: bytes
    modules: dict[str, bytes]  # by path from the plugin's folder; a package that it imports is there whole

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Nothing is run: the modules are found from `import` statements, also those inside functions."""
        path = Path(path)
        if not path.is_file():
            raise InputError(f"The plugin file {path} does not exist. Give a Python file; see docs/models.md.")
        found, waiting = {}, [path]
        while waiting:
            if (file := waiting.pop()) not in found:
                found[file] = file.read_bytes()
                waiting += [each for name in _imported(found[file]) for each in _files_of(name, path.parent)]
        source = found.pop(path)
        return cls(path, source, {file.relative_to(path.parent).as_posix(): found[file] for file in sorted(found)})

    @property
    def digest(self) -> str:
        """SHA-256 of the file, followed by its modules if it has any."""
        digest = hashlib.sha256(self.source)
        for name, source in self.modules.items():
            digest.update(name.encode() + hashlib.sha256(source).digest())
        return digest.hexdigest()

    def has_digest(self, digest: str) -> bool:
        """Formats 1 and 2 have the digest of the file alone."""
        return digest in (self.digest, hashlib.sha256(self.source).hexdigest())


def _imported(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running the file will say where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _files_of(module: str, folder: Path) -> list[Path]:
    """A folder that merely has a library's name, like W&B's `wandb`, holds no file of that module."""
    top = module.partition(".")[0]
    if top in (*PACKAGES, *sys.stdlib_module_names):
        return []
    stem = folder.joinpath(*module.split("."))
    marks = [folder / top / "__init__.py", stem / "__init__.py", *[stem.with_suffix(".py")] * (module != top)]
    if any(mark.is_file() for mark in marks):
        files = [file.relative_to(folder) for file in (folder / top).rglob("*.py")]
        return [folder / file for file in files if all(map(str.isidentifier, file.with_suffix("").parts))]
    return [file] if (file := folder / f"{top}.py").is_file() else []
