"""What is left of a design from the plan, in real rooms that are only roughly like it."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.source import World
from fas_env.channels.traced import TracedSource
from fas_env.channels.uncertainty import DEFAULT_UNCERTAINTY, Uncertainty
from fas_env.link.beamforming import user_rates
from fas_env.link.design import Design
from fas_env.link.noisy_csi import noisy_sum_rates
from fas_env.link.wmmse import wmmse_shares
from fas_env.scenario import Scenario
from fas_lab.evaluation.display import Block, Text

_ROOMS, _FEWEST_ROOMS = 200, 10
_WORK = 20_000  # Rooms times a rough count of what tracing one costs, so that a large building takes seconds.
_PILOT_SNRS_DB = (30, 20)
_GAIN_PORTS = 64  # So many ports at most give a receiver's mean gain, to which a pilot's SNR refers.


def design_in_real_rooms(scenario: Scenario, design: Design) -> dict[str, Any]:
    """`designs_in_real_rooms` for the one design of fixed receivers."""
    return designs_in_real_rooms(scenario, lambda _: design)


def designs_in_real_rooms(scenario: Scenario, design_in: Callable[[World], Design]) -> dict[str, Any]:
    """Mean sum-rates over real rooms, in bps/Hz.

    Args:
        scenario: Its `uncertainty` says how the rooms are drawn. Without one, the walls are 1 cm off.
        design_in: Gives the design for a world of the plan.

    Returns:
        Nothing for a scenario with no room. Otherwise, under `uncertainty`, that section's keys, `draws`, and the
        rates `printed_beams`, `pilot_beams` (WMMSE with perfect CSI at the design's positions) and `fixed_array`
        (the same for antennas spread evenly). The last two also come with the endings `_30db` and `_20db`, for
        beams from one pilot with that SNR.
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
    channels, mean_gains, beams = [], [], []
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        planned = plan.draw(rng)
        assert planned.receivers is not None
        design = design_in(planned)
        world = real.world_of(planned.receivers, rng)
        channels.append(world.channels(np.stack([design.positions, array])))
        mean_gains.append(np.mean(abs(world.channels(spread)) ** 2, axis=-1, keepdims=True))
        beams.append(design.beams)
    at_design, at_array = np.moveaxis(np.array(channels), 1, 0)
    rates = {
        "printed_beams": user_rates(at_design, np.array(beams), scenario.noise_w).sum(axis=-1),
        "pilot_beams": wmmse_shares(at_design, scenario.power_w, scenario.noise_w)[1],
        "fixed_array": wmmse_shares(at_array, scenario.power_w, scenario.noise_w)[1],
    }
    noise = complex_normal(np.random.default_rng(draws), at_design.shape)  # The rooms have the seeds below.
    for snr_db in _PILOT_SNRS_DB:
        errors = np.array(mean_gains) * 10 ** (-snr_db / 10)
        for name, truth in (("pilot_beams", at_design), ("fixed_array", at_array)):
            rates[f"{name}_{snr_db}db"] = noisy_sum_rates(truth, noise, errors, scenario.power_w, scenario.noise_w)
    means = {name: float(values.mean()) for name, values in rates.items()}
    return {"uncertainty": uncertainty.to_dict() | {"draws": draws} | means}


def real_room_blocks(record: Mapping[str, Any]) -> list[Block]:
    """The line on a record's `uncertainty`, if it has one."""
    if not (rates := record.get("uncertainty")):
        return []
    uncertainty = Uncertainty(**{key: value for key, value in rates.items() if key in Uncertainty.model_fields})
    return [
        Text(
            f"In {rates['draws']} real rooms ({_describe(uncertainty)}): {rates['printed_beams']:.1f} bps/Hz "
            f"with the plan's beams, {_by_csi(rates, 'pilot_beams')}. "
            f"A fixed array has {_by_csi(rates, 'fixed_array')}."
        )
    ]


def _by_csi(rates: Mapping[str, Any], name: str) -> str:
    """A stored record may have the rate with perfect CSI alone."""
    noisy = [f"{rates[key]:.1f} with a {db} dB pilot" for db in _PILOT_SNRS_DB if (key := f"{name}_{db}db") in rates]
    return ", ".join([f"{rates[name]:.1f} with perfect CSI", *noisy])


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
    return min(max(_WORK // (walls * (scenario.reflections + 1) * (scenario.transmissions + 1)), _FEWEST_ROOMS), _ROOMS)
