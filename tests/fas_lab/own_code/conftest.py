import textwrap

import pytest

from algorithms.policies.networks.architecture import NAMED_NETWORKS
from fas_env.channels.own import OWN_SOURCES
from fas_env.envs.registry import TASKS
from fas_env.objectives.own import OBJECTIVES

CODE = """
import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from algorithms import register_network
from fas_env import ChannelSource, DrawnTask, World, register_channel_source, register_objective, register_task

import helper


@functools.cache
def offset():
    return helper.OFFSET


@register_objective("gain", unit="dB")
def gain(h, positions):
    values = 10 * np.log10((abs(h) ** 2).sum(-1).min(-1)) + offset()
    return values  # objective


@register_channel_source("waves")
@dataclass
class Waves(ChannelSource):
    scale: float = 1e-3

    def draw(self, rng):
        slopes = rng.uniform(-100, 100, (2, 2, 1))

        def gains(points):
            values = self.scale * np.exp(1j * slopes * points[:, 0]).sum(axis=1)
            return values  # source

        return World(gains)


@register_network("linear")
class Linear(torch.nn.Module):
    def __init__(self, shape, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(shape[1], 1)

    def forward(self, observations):
        values = self.layer(observations).squeeze(2)
        return values  # network


@register_task("doubled")
class Doubled(DrawnTask):
    def outcome(self, ports):
        outcome = super().outcome(ports)
        values = 2 * outcome.rewards
        return replace(outcome, rewards=values)  # task
"""
SCENARIO = """
channel: {source: waves}
objective: gain
frequency_ghz: 5
antennas: {count: 2, track: [[0, 0], [0.1, 0]]}
receivers: 2
"""


@pytest.fixture
def forget():
    """Empties the registries, as in a new process. They are restored afterwards."""
    tables = [table for each in (OBJECTIVES, NAMED_NETWORKS, TASKS, OWN_SOURCES) for table in (each.own, each.code)]
    before = [dict(table) for table in tables]

    def clear():
        for table in tables:
            table.clear()

    clear()
    yield clear
    clear()
    for table, content in zip(tables, before, strict=True):
        table.update(content)


@pytest.fixture
def write_code(tmp_path, monkeypatch, forget):
    """Writes code/mine.py, which has one of each kind. A keyword gives lines to run before that kind returns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    (tmp_path / "code").mkdir()
    (tmp_path / "own.yaml").write_text(SCENARIO)

    def write(offset=0, top="", **lines):
        text = ""
        for line in CODE.splitlines(keepends=True):
            if (kind := line.rpartition("# ")[2].strip()) in lines:
                text += textwrap.indent(lines[kind] + "\n", " " * line.index("return"))
            text += line
        (tmp_path / "code" / "mine.py").write_text(text + top)
        (tmp_path / "code" / "helper.py").write_text(f"OFFSET = {offset}\n")

    write()
    return write


@pytest.fixture
def tiny():
    """The settings of a short training with the network and the task of `write_code`."""
    sizes = {"iterations": 2, "init_steps": 0, "groups": 2, "group_size": 4, "draws": 2, "checkpoint_seconds": 0}
    return sizes | {"network": "linear", "task": "doubled"}


@pytest.fixture
def train(fas, write_code, tiny):
    def run(*more, **settings):
        assignments = [f"--set={key}={value}" for key, value in (tiny | settings).items()]
        return fas("train", "own.yaml", "--import", "code/mine.py", "--out", "run", *assignments, *more)

    return run
