"""Networks that need no torch: a linear head W·x plus a small MLP as plain arrays, or a user's own as ONNX."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from zones.onnx_graph import OnnxGraph
from zones.records import Floats


@dataclass(frozen=True, eq=False)
class Network:
    """The columns of `linear`, `bias` and `output` are the actions.

    Inputs are an observation of the simulator. A network of format 1 has no rows for the state, and ignores it.
    """

    linear: Floats  # inputs × actions
    bias: Floats
    hidden: Floats  # inputs × units
    hidden_bias: Floats
    output: Floats  # units × actions

    def linear_part(self, inputs: Floats) -> Floats:
        return _weighted(inputs, self.linear) + self.bias

    def mlp_part(self, inputs: Floats) -> Floats:
        return np.maximum(_weighted(inputs, self.hidden) + self.hidden_bias, 0) @ self.output

    def mean_action(self, inputs: Floats) -> Floats:
        return self.linear_part(inputs) + self.mlp_part(inputs)

    @property
    def first_memory(self) -> Floats:
        return np.zeros(0)

    def act(self, inputs: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """Each lane's greedy action, and its next memory."""
        return self.mean_action(inputs), memory

    def arrays(self) -> dict[str, np.ndarray]:
        """They are whole in single precision."""
        return {name: array.astype(np.float32) for name, array in vars(self).items()}


@dataclass(frozen=True, eq=False)
class OnnxNetwork:
    """A user's network. With several graphs, one for each seed, it takes the mean of their actions."""

    graphs: tuple[OnnxGraph, ...]
    first_memory: Floats  # the graphs' side by side
    linear: Floats  # of its linear head; it has no rows if there is none
    bias: Floats

    def act(self, inputs: Floats, memory: Floats) -> tuple[Floats, Floats]:
        actions, following = np.zeros((len(inputs), len(self.bias))), memory.copy()
        for graph, own in zip(self.graphs, np.split(following, len(self.graphs), axis=1), strict=True):
            for lane, row in enumerate(inputs):
                outputs = graph.run(
                    {"observations": row[None], "memory": own[lane, None] if own.size else np.zeros((1, 1))}
                )
                actions[lane] += outputs["actions"][0]
                own[lane] = outputs["next_memory"][0, : own.shape[1]]
        return actions / len(self.graphs), following

    def arrays(self) -> dict[str, np.ndarray]:
        """Of one seed."""
        ((_, (graph,)), *rest) = vars(self).items()
        return {"onnx": np.frombuffer(graph.model, np.uint8), **dict(rest)}


AnyNetwork = Network | OnnxNetwork


def network_from(arrays: Mapping[str, np.ndarray]) -> AnyNetwork:
    if "onnx" not in arrays:
        return Network(*(arrays[field.name].astype(float) for field in fields(Network)))
    graph = OnnxGraph(base64=b64encode(arrays["onnx"].tobytes()).decode())
    return OnnxNetwork((graph,), *(arrays[field.name].astype(float) for field in fields(OnnxNetwork)[1:]))


def _weighted(inputs: Floats, weights: Floats) -> Floats:
    """State that one of the two lacks counts as 0."""
    return inputs[..., : len(weights)] @ weights[: inputs.shape[-1]]


def average(networks: Sequence[Any]) -> AnyNetwork:
    """One network whose action is exactly the mean of theirs: their hidden units, or graphs, stand side by side."""
    linear, bias = (np.mean([getattr(each, name) for each in networks], axis=0) for name in ("linear", "bias"))
    if isinstance(networks[0], OnnxNetwork):
        graphs = tuple(graph for network in networks for graph in network.graphs)
        return OnnxNetwork(graphs, np.concatenate([network.first_memory for network in networks]), linear, bias)
    return Network(
        linear=linear,
        bias=bias,
        hidden=np.concatenate([network.hidden for network in networks], axis=1),
        hidden_bias=np.concatenate([network.hidden_bias for network in networks]),
        output=np.concatenate([network.output for network in networks]) / len(networks),
    )


@dataclass(frozen=True, eq=False)
class Weights:
    """A network with the rest of what training needs to go on from it."""

    network: Network
    log_std: Floats
    critic: Floats  # flat: the hidden weights and bias, then the output weights and bias

    def arrays(self) -> dict[str, np.ndarray]:
        return self.network.arrays() | {name: getattr(self, name).astype(np.float32) for name in ("log_std", "critic")}


@dataclass(frozen=True, eq=False)
class OwnWeights:
    """The same for a user's network."""

    network: OnnxNetwork
    state: dict[str, np.ndarray]  # torch's state dict, and the statistics of an observation filter

    def arrays(self) -> dict[str, np.ndarray]:
        return self.network.arrays() | {f"state/{name}": array for name, array in self.state.items()}


def weights_from(arrays: Mapping[str, np.ndarray]) -> Weights | OwnWeights:
    if isinstance(network := network_from(arrays), Network):
        return Weights(network, arrays["log_std"].astype(float), arrays["critic"].astype(float))
    return OwnWeights(network, {name[len("state/") :]: arrays[name] for name in arrays if name.startswith("state/")})
