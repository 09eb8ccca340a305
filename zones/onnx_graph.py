"""A stored ONNX graph, and running it. A graph is data: it runs only standard operators and reads no file."""

import os
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np

from zones.errors import InputError
from zones.records import Record

STANDARD_DOMAINS = {"", "ai.onnx", "ai.onnx.ml"}  # some vendors' operators load files
NUMPY_TYPES = {"float": "float32", "double": "float64"}


class OnnxGraph(Record):
    """It is checked on first use, so that a file which holds one opens without onnxruntime being loaded."""

    base64: str

    @classmethod
    def of(cls, model: bytes) -> Self:
        """From `ModelProto.SerializeToString()`. An InputError says why it cannot be run."""
        graph = cls(base64=b64encode(model).decode())
        _session(graph.base64)
        return graph

    @property
    def model(self) -> bytes:
        return b64decode(self.base64)

    @property
    def inputs(self) -> dict[str, list[int | str | None]]:
        """Their shapes by name, in the graph's order. An axis of any length is a name or None."""
        return {each.name: each.shape for each in _session(self.base64).get_inputs()}

    @property
    def outputs(self) -> dict[str, list[int | str | None]]:
        return {each.name: each.shape for each in _session(self.base64).get_outputs()}

    def run(self, inputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """All outputs by name, in the graph's order. Each input is cast to the type that the graph takes."""
        session = _session(self.base64)
        try:
            cast = {each.name: np.asarray(inputs[each.name], _dtype(each.type)) for each in session.get_inputs()}
            values = session.run(None, cast)
        except MemoryError:
            raise
        except Exception as error:  # onnxruntime's errors have no base class of their own
            raise InputError(f"The ONNX graph failed on its inputs: {type(error).__name__}: {error}") from error
        return dict(zip(self.outputs, values, strict=True))


@lru_cache(maxsize=128)
def _session(base64: str) -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # it is on by default, and is read as the library starts
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case a plugin has started the library already
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # so that sums do not depend on the cores
    options.enable_cpu_mem_arena = False  # or each session would keep the memory of its largest batch
    options.log_severity_level = 4  # errors are raised, and need no log line as well
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        model = b64decode(base64, validate=True)
        _check_self_contained(model)
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The ONNX graph cannot be loaded: {error}") from error


def _check_self_contained(model: bytes) -> None:
    import onnx

    proto = onnx.load_model_from_string(model)
    functions = {(function.domain, function.name) for function in proto.functions}
    for part in _parts(proto):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location == part.EXTERNAL):
            raise InputError(f"The ONNX graph keeps '{part.name}' in another file. Export it with its weights inside.")
        if not isinstance(part, onnx.NodeProto) or part.domain in STANDARD_DOMAINS:
            continue
        # onnxruntime prefers its own operator to a function of the same name.
        if (part.domain, part.op_type) not in functions or part.domain.startswith("com."):
            raise InputError(f"The ONNX graph uses {part.domain}.{part.op_type}. Export it with standard operators.")


def _parts(message: Any) -> Iterator[Any]:
    """Tensors also lie in attributes, subgraphs and functions, so every nested message is visited."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(part)


def _dtype(onnx_type: str) -> str:
    name = onnx_type.removeprefix("tensor(").removesuffix(")")
    return NUMPY_TYPES.get(name, name)
