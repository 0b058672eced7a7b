"""Ray lists against Sionna RT's own arrays and frequency responses."""

import itertools

import numpy as np
import pytest

from fas_env import InputError, load_scenario
from fas_env.channels.rays import from_sionna
from fas_lab.reproduction.sionna_room import why_unavailable

needs_sionna = pytest.mark.skipif(bool(why_unavailable()), reason="needs the sionna extra")

TRANSMITTERS = [[1.0, 4.0, 2.0], [3.5, 0.6, 2.3]]
RECEIVERS = [[1.2, 1.5, 1.2], [4.2, 3.1, 1.0], [0.6, 4.4, 0.8], [5.5, 4.5, 1.4], [2.9, 2.6, 0.4], [5.1, 1.3, 1.2]]
# Each box's material, thickness and two opposite corners: the room, a cabinet, a table top and a shelf.
BOXES = [
    ("concrete", 0.2, [0, 0, 0], [6, 5, 2.9]),
    ("metal", 0.01, [4.4, 3.4, 0.01], [5.0, 4.0, 1.9]),
    ("wood", 0.02, [2.2, 2.0, 0.72], [3.6, 2.9, 0.76]),
    ("chipboard", 0.02, [0.9, 2.7, 0.01], [1.9, 3.05, 2.0]),
]
FACES = [(1, 2, 4, 3), (5, 7, 8, 6), (1, 5, 6, 2), (3, 4, 8, 7), (1, 3, 7, 5), (2, 6, 8, 4)]
SOLVING = {"max_depth": 3, "samples_per_src": 20_000, "diffraction": True}


def furnished_scene(folder):
    from sionna import rt

    scene = rt.load_scene()
    for index, (material, thickness, low, high) in enumerate(BOXES):
        lines = [f"v {x} {y} {z}" for x, y, z in itertools.product(*zip(low, high, strict=True))]
        lines += [f"f {a} {b} {c}\nf {a} {c} {d}" for a, b, c, d in FACES]
        (mesh := folder / f"box{index}.obj").write_text("\n".join(lines) + "\n")
        stuff = rt.ITURadioMaterial(f"material{index}", material, thickness)
        scene.edit(add=rt.SceneObject(fname=str(mesh), name=f"box{index}", radio_material=stuff))
    scene.frequency = 5.3e9
    for index, point in enumerate(TRANSMITTERS):
        scene.add(rt.Transmitter(f"tx{index}", point))
    for index, point in enumerate(RECEIVERS):
        scene.add(rt.Receiver(f"rx{index}", point))
    return scene


def errors_db(scene, pattern, polarization):
    """Each receiver's NMSE against Sionna's response of a level array of 5 × 5 antennas, over 16 subcarriers."""
    import mitsuba
    from sionna import rt

    one = rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization=polarization)
    scene.tx_array = scene.rx_array = one
    rays = from_sionna(rt.PathSolver()(scene, **SOLVING), transmitter=1)
    x, y = np.reshape(np.meshgrid(np.linspace(-2, 1.5, 5), np.linspace(-1, 2, 5)), (2, -1))
    scene.tx_array = rt.AntennaArray(one.antenna_pattern, mitsuba.Point3f(x, y, 0 * x))
    paths = rt.PathSolver()(scene, **SOLVING)
    with pytest.raises(InputError, match="tx_array must be one antenna"):
        from_sionna(paths, transmitter=1)
    scenario = load_scenario(
        {
            "channel": {"rays": rays},
            "bandwidth_mhz": 320,
            "subcarriers": 16,
            "antennas": {"count": 2, "track": [[3.4, 0.6], [3.6, 0.6]]},
            "receivers": RECEIVERS,
        }
    )
    offsets_hz = mitsuba.Float((np.arange(16) - 7.5) * 20e6)
    theirs = paths.cfr(offsets_hz, normalize_delays=False, out_type="numpy")[:, 0, 1, :, 0].transpose(2, 0, 1)
    ours = scenario.require_fixed("this").channels(TRANSMITTERS[1][:2] + np.c_[x, y] * 299_792_458 / 5.3e9)
    return 10 * np.log10((abs(ours - theirs) ** 2).sum(axis=(0, 2)) / (abs(theirs) ** 2).sum(axis=(0, 2)))


@needs_sionna
@pytest.mark.parametrize(("pattern", "polarization"), [("iso", "V"), ("dipole", "H")])
def test_the_channel_is_sionnas_own_in_a_furnished_room(pattern, polarization, tmp_path):
    assert errors_db(furnished_scene(tmp_path), pattern, polarization).max() < -40


def test_anything_but_paths_is_refused():
    with pytest.raises(InputError, match="what PathSolver returns"):
        from_sionna((np.ones(3), np.ones(3)))
