import os
import subprocess
import sys

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from zones.errors import InputError
from zones.onnx_graph import OnnxGraph


def doubling(*, outside=False, in_a_node=False, domain=""):
    two = numpy_helper.from_array(np.full(2, 2, np.float32), "two")
    if outside:
        two.ClearField("raw_data")
        two.data_location = TensorProto.EXTERNAL
        two.external_data.add(key="location", value="weights.bin")
    nodes = [helper.make_node("Constant", [], ["two"], value=two)] * in_a_node
    nodes.append(helper.make_node("Mul", ["x", "two"], ["y"], domain=domain))
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, ["rows", 2]) for name in "xy")
    graph = helper.make_graph(nodes, "doubling", [x], [y], [] if in_a_node else [two])
    return helper.make_model(graph, ir_version=10, opset_imports=[helper.make_opsetid("", 18)]).SerializeToString()


def test_a_stored_graph_runs_on_doubles_without_telemetry():
    graph = OnnxGraph.model_validate_json(OnnxGraph.of(doubling()).model_dump_json())
    assert (graph.inputs, graph.model) == ({"x": ["rows", 2]}, doubling())
    assert graph.run({"x": np.array([[1.0, 2.0]])})["y"].tolist() == [[2, 4]]
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
    with pytest.raises(InputError, match="failed on its inputs"):
        graph.run({"x": np.ones((1, 3))})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (doubling(outside=True), "'two' in another file"),
        (doubling(outside=True, in_a_node=True), "'two' in another file"),
        (doubling(domain="com.microsoft"), "standard operators"),
        (doubling()[:-30], "cannot be loaded"),
        (b"", "cannot be loaded"),
    ],
    ids=range(5),
)
def test_a_graph_that_is_not_whole_in_itself_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        OnnxGraph.of(model)


def test_onnx_is_not_loaded_until_a_graph_runs():
    code = "import sys, zones.onnx_graph; assert not {'onnx', 'onnxruntime'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
