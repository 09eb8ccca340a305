"""What a user's estimator has learned, as data: arrays, plain values and ONNX graphs, and never a pickle.

No class is named in it. It is put back into a fresh estimator, which the user's own plugin makes.
"""

import io
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal

import numpy as np
from pydantic import StrictBool, StrictInt, StrictStr

from zones.errors import InputError
from zones.onnx_graph import OnnxGraph
from zones.records import Floats, Record

DEEPEST = 12  # objects may refer to each other in a circle
SEQUENCES = {"list": list, "tuple": tuple}
BOOSTERS = {"lightgbm": "convert_lightgbm", "xgboost": "convert_xgboost"}  # by package, in onnxmltools


class State(Record):
    """One value. `fresh` is what could not be stored, and so stays as the fresh estimator has it."""

    kind: Literal["plain", "array", "number", "onnx", "list", "tuple", "dict", "object", "fresh"]
    value: StrictBool | StrictInt | StrictStr | None = None  # base64 of a .npy file or of a graph, or a plain value
    parts: tuple["State", ...] = ()  # for a dict or an object's attributes, keys and values by turns

    def restored(self, fresh: Any) -> Any:
        match self.kind:
            case "plain":
                return self.value
            case "array" | "number":
                array = np.load(io.BytesIO(b64decode(str(self.value))), allow_pickle=False)
                return array if self.kind == "array" else array[()]
            case "onnx":
                return _Graph(OnnxGraph(base64=str(self.value)))
            case "list" | "tuple":
                olds = dict(enumerate(fresh)) if isinstance(fresh, list | tuple) else {}
                return SEQUENCES[self.kind](part.restored(olds.get(at)) for at, part in enumerate(self.parts))
            case "dict":
                return self._entries(fresh if isinstance(fresh, dict) else {})
            case "object" if _has_attributes(fresh):
                vars(fresh).update(self._entries(vars(fresh)))
        return fresh

    def left_out(self, fresh: Any, path: str = "") -> list[str]:
        """The attributes that `fit` made, and that `restored` cannot give back."""
        if self.kind == "fresh" or (self.kind == "object" and not _has_attributes(fresh)):
            return [path] if fresh is None else []
        if self.kind in SEQUENCES:
            olds = dict(enumerate(fresh)) if isinstance(fresh, list | tuple) else {}
            parts = dict(enumerate(self.parts))
        else:
            olds = vars(fresh) if self.kind == "object" else fresh if isinstance(fresh, dict) else {}
            parts = self._by_key()
        return [name for key, part in parts.items() for name in part.left_out(olds.get(key), f"{path}.{key}")]

    def _entries(self, olds: dict[Any, Any]) -> dict[Any, Any]:
        return olds | {key: part.restored(olds.get(key)) for key, part in self._by_key().items()}

    def _by_key(self) -> dict[Any, "State"]:
        return {key.restored(None): part for key, part in zip(self.parts[::2], self.parts[1::2], strict=True)}


def state_of(value: Any, depth: int = 0) -> State:
    """An object that converts to ONNX becomes a graph. Of any other, the attributes are stored in the same way."""

    def whole(kind: Any, parts: Any) -> State:
        return State(kind=kind, parts=tuple(state_of(part, depth + 1) for part in parts))

    if isinstance(value, np.ndarray | np.generic | float):
        return _array(value)
    if value is None or type(value) in (bool, int, str):
        return State(kind="plain", value=value)
    if depth > DEEPEST:
        return State(kind="fresh")
    if type(value) in (list, tuple):
        return whole(type(value).__name__, value)
    if isinstance(value, dict):
        return whole("dict", [each for pair in value.items() for each in pair])
    if not _has_attributes(value):
        return State(kind="fresh")
    if graph := _graph_of(value):
        return State(kind="onnx", value=graph.base64)
    return whole("object", [each for pair in vars(value).items() for each in pair])


@dataclass(frozen=True)
class _Graph:
    """Stands in for the fitted model or transformer that was converted."""

    graph: OnnxGraph

    def transform(self, rows: Floats) -> Floats:
        outputs = self.graph.run(dict.fromkeys(self.graph.inputs, rows))
        return np.asarray(next(iter(outputs.values())), float)

    def predict(self, rows: Floats) -> Floats:
        values = self.transform(rows)
        return values[:, 0] if values.shape[1:] == (1,) else values

    # A scikit-learn pipeline asks its last step for these two.
    def fit(self, *arguments: Any) -> None:
        raise InputError("A stored model cannot be fitted again. Fit only in `fit`.")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False), requires_fit=False)


def _has_attributes(value: Any) -> bool:
    return hasattr(value, "__dict__") and not isinstance(value, type | ModuleType) and not hasattr(value, "__code__")


def _array(value: Any) -> State:
    if np.asarray(value).dtype.hasobject:
        return State(kind="fresh")
    np.save(file := io.BytesIO(), np.asarray(value), allow_pickle=False)
    return State(kind="array" if isinstance(value, np.ndarray) else "number", value=b64encode(file.getvalue()).decode())


def _graph_of(model: Any) -> OnnxGraph | None:
    if hasattr(model, "to_onnx"):
        made = model.to_onnx()
        return OnnxGraph.of(made if isinstance(made, bytes) else made.SerializeToString())
    package, width = type(model).__module__.partition(".")[0], getattr(model, "n_features_in_", None)
    # A pipeline goes step by step, so that each step has the best precision that it can.
    if width is None or package not in ("sklearn", *BOOSTERS) or hasattr(model, "steps"):
        return None
    if package in BOOSTERS:
        return _booster_graph(model, package, width)
    from skl2onnx import to_onnx

    # Double precision is exact, but trees have only single. The converter has no error class of its own.
    for precision in (np.float64, np.float32):
        with suppress(Exception):
            return OnnxGraph.of(to_onnx(model, np.zeros((1, width), precision), name="forecast").SerializeToString())
    return None


def _booster_graph(model: Any, package: str, width: int) -> OnnxGraph:
    try:
        import onnxmltools
        from onnxmltools.convert.common.data_types import FloatTensorType
    except ImportError as error:
        raise InputError(f"A model of {package} is stored as ONNX. Install onnxmltools, which converts it.") from error
    convert = getattr(onnxmltools, BOOSTERS[package])
    return OnnxGraph.of(convert(model, "forecast", [("X", FloatTensorType([None, width]))]).SerializeToString())
