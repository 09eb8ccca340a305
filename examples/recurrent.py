"""A GRU beside the linear head. The report keeps the head's weights, and `fdrl decide` its reasons."""

import torch
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from torch import nn

import fdrl


class Memory(nn.Module):
    def __init__(self, inputs, actions, units):
        super().__init__()
        self.gru, self.output = nn.GRU(inputs, units, batch_first=True), nn.Linear(units, actions, bias=False)
        nn.init.zeros_(self.output.weight)  # so that the linear head leads

    def forward(self, inputs, state):
        """`inputs` is days × steps × features."""
        outputs, hidden = self.gru(inputs, state["hidden"][None])
        return self.output(outputs), {"hidden": hidden[0]}


class GruHead(fdrl.LinearHeadModule):
    def build_residual(self, inputs, actions):
        return Memory(inputs, actions, self.model_config["units"])

    def get_initial_state(self):
        return {"hidden": torch.zeros(self.model_config["units"])}


@fdrl.algorithm("gru")
def gru(study, units=8):
    return study.rl_module(rl_module_spec=RLModuleSpec(GruHead), model_config={"units": units, "max_seq_len": 25})
