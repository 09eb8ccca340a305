"""Users' own code: the names that it registers, running its files, its errors, and taking it to other processes."""

import pickle
import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from zones.errors import InputError, suggestion
from zones.plugin_files import PACKAGES, Plugin

RUN_NAME = "fdrl_plugin"  # no importable module has it, so what a plugin defines is pickled by value
T = TypeVar("T")


class PluginError(InputError):
    """An error in a user's code. The message has its file and line already."""


class Registry(dict[str, T]):
    """Things of one kind by name. Users' entries reach Ray's workers, so they must bear cloudpickle.

    `reserved` are names that fdrl uses for this kind without an entry.
    """

    def __init__(self, kind: str, reserved: Iterable[str] = ()) -> None:
        super().__init__(_arrived.pop(kind, {}))
        self.kind, self.built_in = kind, set(reserved)
        _registries[kind] = self

    def add(self, name: str, value: T, *, built_in: bool = False) -> None:
        """A user's name may be added again, as when a notebook's cell is run twice."""
        if not isinstance(name, str) or not name:
            raise InputError(f"The {self.kind} needs a name. Give the decorator one in brackets, as text.")
        if name in self.built_in:
            raise InputError(f"'{name}' is a built-in {self.kind}. Give yours another name.")
        self[name] = value
        if built_in:
            self.built_in.add(name)

    def __missing__(self, name: str) -> T:
        if _arrival_errors:
            raise PluginError(_arrival_errors[0])
        hint = f"{suggestion(name, names)} " if (names := {*self, *self.built_in}) else ""
        raise InputError(
            f"There is no {self.kind} '{name}'. {hint}"
            "For one of your own, name its file in the setting `plugins`, or with --plugin."
        )


@contextmanager
def plugin_errors(what: str, function: Callable[..., Any] | str | None = None) -> Iterator[None]:
    """Wrap a call of users' code, like `with plugin_errors("The rule 'mine'", function):`.

    An error becomes a PluginError with the innermost file and line of the user's. If it passed through none, as when
    a library's object that `function` made fails, it has that function's, which may be given as text.
    Any other error is left as it is.
    """
    try:
        yield
    except (PluginError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if not (place := _place_of(error) or _place_of_function(function)):
            raise
        raise PluginError(f"{what} failed at {place}: {_described(error)}") from error


def load_plugins(paths: Iterable[str | Path]) -> list[Plugin]:
    """Run each file, so that its decorators register. It may import the modules beside it, which are run afresh."""
    plugins = [Plugin.read(path) for path in paths]
    _importer.serve(_modules_of(plugins))
    for plugin in plugins:
        try:
            runpy.run_path(str(plugin.path), run_name=RUN_NAME)
        except (Exception, SystemExit) as error:
            place = (_place_of(error) or "its start").removeprefix(f"{plugin.path}, ")
            raise PluginError(f"The plugin file {plugin.path} failed at {place}: {_described(error)}") from error
    return plugins


class Parcel(NamedTuple):
    """All that users have registered in one process, for another of the same run. It is never stored."""

    modules: dict[str, "_Module"]
    entries: bytes

    @classmethod
    def pack(cls, dumps: Callable[[Any], bytes]) -> "Parcel":
        """`dumps` is cloudpickle's."""
        entries = {
            kind: {name: value for name, value in registry.items() if name not in registry.built_in}
            for kind, registry in _registries.items()
        }
        try:
            return cls(_importer.modules, dumps(entries))
        except (TypeError, ValueError, RuntimeError, pickle.PicklingError) as error:
            raise PluginError(
                f"Your plugins cannot be sent to Ray's workers: {error}. A function uses an open file, a connection or "
                "the like that was made outside it. Make that inside the function, or in a module beside the plugin."
            ) from error

    def unpack(self) -> list[ModuleType]:
        """Register it here, and give the users' modules that this has imported.

        An error waits until a name is asked for. There it stops the command, and does not look like a lost worker.
        """
        _importer.serve(self.modules)
        _arrival_errors.clear()
        try:
            with plugin_errors("On a worker, a plugin"):
                entries = pickle.loads(self.entries)
        except Exception as error:
            opening = "" if isinstance(error, PluginError) else "A worker cannot load your plugins: "
            _arrival_errors.append(opening + _described(error))
            return []
        for kind, values in entries.items():
            (_registries[kind] if kind in _registries else _arrived.setdefault(kind, {})).update(values)
        return [sys.modules[name] for name in self.modules if name in sys.modules]


class _Module(NamedTuple):
    file: str  # on the machine that read it
    source: bytes


class _Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """Imports the modules beside plugins from memory, so a worker needs no file and no stale bytecode is run."""

    def __init__(self) -> None:
        self.modules: dict[str, _Module] = {}

    def serve(self, modules: dict[str, _Module]) -> None:
        self.modules = self.modules | modules
        for name in modules:
            sys.modules.pop(name, None)
        if modules and self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in self.modules:
            return None
        return spec_from_file_location(fullname, self.get_filename(fullname), loader=self)

    def get_filename(self, fullname: str) -> str:
        return self.modules[fullname].file

    def get_data(self, path: str) -> bytes:
        return next((each.source for each in self.modules.values() if each.file == path), None) or _on_disk(path)


_registries: dict[str, Registry] = {}
_arrived: dict[str, dict[str, Any]] = {}  # by kind, for registries whose module is not imported yet
_arrival_errors: list[str] = []
_importer = _Importer()


def _on_disk(path: str) -> bytes:
    """A package's data file, or the empty `__init__.py` that a plain folder is given."""
    return b"" if path.endswith(".py") else Path(path).read_bytes()


def _modules_of(plugins: Sequence[Plugin]) -> dict[str, _Module]:
    modules: dict[str, _Module] = {}
    for plugin in plugins:
        folders = {f"{folder}/__init__.py": b"" for name in plugin.modules for folder in Path(name).parents[:-1]}
        for name, source in (folders | plugin.modules).items():
            module = _Module(str(plugin.path.parent.absolute() / name), source)
            dotted = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if (first := modules.setdefault(dotted, module)).source != source:
                raise InputError(f"Two plugins import different modules of one name: {first.file} and {module.file}.")
    return modules


def _place_of(error: BaseException | None) -> str | None:
    """A library may have wrapped the error in one of its own."""
    if error is None:
        return None
    if isinstance(error, SyntaxError) and error.filename and error.filename.endswith(".py"):
        return f"{error.filename}, line {error.lineno}"
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") in (RUN_NAME, "__main__", *_importer.modules)
    ]
    return places[-1] if places else _place_of(error.__cause__ or error.__context__)


def _place_of_function(function: Callable[..., Any] | str | None) -> str | None:
    if isinstance(function, str):
        return function
    code = getattr(function, "__code__", None)
    if not code or (function.__module__ or "").partition(".")[0] in PACKAGES:
        return None
    return f"{code.co_filename}, line {code.co_firstlineno}"


def _described(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    text = f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
    if not str(error) and (frames := traceback.extract_tb(error.__traceback__)):  # as from a library's bare assert
        return f"{text}{frames[-1].line}"
    if not isinstance(error, ModuleNotFoundError):
        return text
    remedy = f"{text}. Install it on this machine, or put it beside the plugin."
    if (error.name or "").partition(".")[0] in ("ray", "torch", "gymnasium", "fdrl", "rllib_ext"):
        remedy = f"{text}. Install it, or keep your algorithm in a plugin file of its own: `decide` does not need it."
    return remedy
