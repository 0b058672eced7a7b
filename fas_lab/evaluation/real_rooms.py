"""What is left of a design from the plan, in real rooms that are only roughly like it."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.source import World
from fas_env.channels.traced import TracedSource
from fas_env.channels.uncertainty import DEFAULT_UNCERTAINTY, Uncertainty
from fas_env.link.design import Design
from fas_env.objectives.objective import Objective
from fas_env.scenario import Scenario
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.display import Block, Text, number, with_unit
from fas_lab.evaluation.statistics import affordable_draws

_ROOMS, _FEWEST_ROOMS = 200, 10
_WORK = 20_000  # Rooms times a rough count of what tracing one costs, so that a large building takes seconds.
_PILOT_SNRS_DB = (30, 20)
_GAIN_PORTS = 64  # So many ports at most give a receiver's mean gain, to which a pilot's SNR refers.


def design_in_real_rooms(scenario: Scenario, design: Design) -> dict[str, Any]:
    """`designs_in_real_rooms` for the one design of fixed receivers."""
    return designs_in_real_rooms(scenario, lambda worlds: [design] * len(worlds))


def designs_in_real_rooms(scenario: Scenario, designs_in: Callable[[list[World]], list[Design]]) -> dict[str, Any]:
    """The objective's means over real rooms.

    Args:
        scenario: Its `uncertainty` says how the rooms are drawn. Without one, the walls are 1 cm off.
        designs_in: Gives a design for each world of the plan. Those are the worlds of the first held-out seeds.

    Returns:
        Nothing for a scenario with no room. Otherwise, under `uncertainty`, that section's keys, `draws`, and the
        values `printed_beams`, `pilot_beams` (with perfect CSI at the design's positions) and `fixed_array`
        (the same for antennas spread evenly). The last two also come with the endings `_30db` and `_20db`, for
        beams from one pilot with that SNR. An objective with no beams has only those two.
    """
    source = scenario.source
    if not isinstance(source, TracedSource):
        return {}
    uncertainty = scenario.uncertainty or DEFAULT_UNCERTAINTY
    plan, real, draws = source.planned(), source.under(uncertainty), _affordable_rooms(scenario)
    ports = scenario.aperture.ports()
    count = scenario.antennas.count
    array = (
        ports.points[ports.fixed_array(count)] if count <= ports.capacity else scenario.aperture.spread_positions(count)
    )
    spread = ports.points[:: math.ceil(len(ports) / _GAIN_PORTS)]
    averaged = (0, -1) if scenario.band_size else -1  # A pilot's noise is the same on all subcarriers.
    rngs = [np.random.default_rng(seed) for seed in EVALUATION[:draws]]
    worlds = [plan.draw(rng) for rng in rngs]
    channels, mean_gains, designs = [], [], designs_in(worlds)
    for planned, design, rng in zip(worlds, designs, rngs, strict=True):
        assert planned.receivers is not None
        world = real.world_of(planned.receivers, rng)
        channels.append(world.channels(np.stack([design.positions, array])))
        mean_gains.append(np.mean(abs(world.channels(spread)) ** 2, axis=averaged, keepdims=True))
    objective, (at_design, at_array) = scenario.objective, np.moveaxis(np.array(channels), 1, 0)
    cases = {
        "pilot_beams": (at_design, np.array([design.positions for design in designs])),
        "fixed_array": (at_array, np.tile(array, (draws, 1, 1))),
    }
    values = {name: objective.values(objective.scaled(truth), positions) for name, (truth, positions) in cases.items()}
    if objective.has_beams:
        beams = np.array([design.beams for design in designs])
        values["printed_beams"] = objective.assess(*cases["pilot_beams"], beams)[0]
        noise = complex_normal(np.random.default_rng(draws), at_design.shape)  # The rooms have the seeds below.
        for snr_db, (name, (truth, positions)) in itertools.product(_PILOT_SNRS_DB, cases.items()):
            errors = np.array(mean_gains) * 10 ** (-snr_db / 10)
            # What the estimate misses acts as further noise.
            estimate = (truth + np.sqrt(errors) * noise) / np.sqrt(scenario.noise_w / scenario.power_w + errors)
            values[f"{name}_{snr_db}db"] = objective.assess(truth, positions, objective.beams_in_watts(estimate))[0]
    means = {name: float(each.mean()) for name, each in values.items()}
    return {"uncertainty": uncertainty.to_dict() | {"draws": draws} | means}


def real_room_blocks(record: Mapping[str, Any], objective: Objective) -> list[Block]:
    """The line on a record's `uncertainty`, if it has one."""
    if not (values := record.get("uncertainty")):
        return []
    uncertainty = Uncertainty(**{key: value for key, value in values.items() if key in Uncertainty.model_fields})
    if objective.has_beams:
        planned = with_unit(number(values["printed_beams"], 1), objective)
        own, array = (
            f"{planned} with the plan's beams, {_by_csi(values, 'pilot_beams')}",
            _by_csi(values, "fixed_array"),
        )
    else:
        own, array = (with_unit(number(values[name], 1), objective) for name in ("pilot_beams", "fixed_array"))
    return [Text(f"In {values['draws']} real rooms ({_describe(uncertainty)}): {own}. A fixed array has {array}.")]


def _by_csi(values: Mapping[str, Any], name: str) -> str:
    noisy = (f"{number(values[f'{name}_{db}db'], 1)} with a {db} dB pilot" for db in _PILOT_SNRS_DB)
    return ", ".join([f"{number(values[name], 1)} with perfect CSI", *noisy])


def _describe(uncertainty: Uncertainty) -> str:
    parts = [f"walls {100 * uncertainty.walls_m:g} cm off"]
    if uncertainty.permittivity:
        parts.append(f"permittivity within {100 * uncertainty.permittivity:g} %")
    if uncertainty.receivers_m:
        parts.append(f"receivers {100 * uncertainty.receivers_m:g} cm off")
    if uncertainty.clutter_db is not None:
        parts.append(f"clutter at {uncertainty.clutter_db:g} dB")
    return ", ".join(parts)


def _affordable_rooms(scenario: Scenario) -> int:
    walls = len(scenario.require_room("uncertainty").walls)
    rooms = min(_WORK // (walls * (scenario.reflections + 1) * (scenario.transmissions + 1)), _ROOMS)
    return max(affordable_draws(rooms, scenario), _FEWEST_ROOMS)
