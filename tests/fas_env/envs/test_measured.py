import numpy as np
import pytest
import torch

from fas_env import InputError, load_scenario
from fas_env.envs.measured import measured_channels

H = 1e-3 * np.random.default_rng(0).normal(size=(2, 3, 2)) @ np.array([1, 1j])
MASKED = np.ma.masked_array(H, [[0, 1, 0], [0, 0, 0]])
DB = 20 * np.log10(abs(H))


def checked(values, scenario="probing"):
    return measured_channels(values, "pilots", load_scenario(scenario))


@pytest.mark.parametrize(
    "values",
    [
        H.tolist(),
        H.astype(object),
        np.ma.masked_invalid(H),
        torch.tensor(H, requires_grad=True),
        torch.tensor(H.conj()).conj(),
        torch.tensor(H, dtype=torch.complex64),
        list(torch.tensor(H, requires_grad=True)),
    ],
)
def test_any_holder_of_complex_numbers_gives_the_same_array(values):
    channels = checked(values)
    assert type(channels) is np.ndarray and channels.dtype == complex and channels == pytest.approx(H)


@pytest.mark.parametrize("scenario", ["probing", "jakes"])
@pytest.mark.parametrize("values", [abs(H), DB, DB.astype(int), abs(H) + 0j, abs(H).tolist(), torch.tensor(DB)])
def test_values_without_phases_are_refused(values, scenario):
    with pytest.raises(InputError, match=r"pilots: the values are all real.*needs their phases"):
        checked(values, scenario)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (MASKED, "masked"),
        (list(MASKED), "masked"),
        ([[1j, np.ma.masked]], "masked"),
        (H * np.nan, "NaN"),
        (H.astype(str), "no array of numbers"),
        (H != 0, "no array of numbers"),
        ([[1j], [1j, 2j]], "no array of numbers"),
        (torch.empty(2, 3, device="meta"), "no array of numbers"),
        (None, "got None"),
    ],
)
def test_what_is_no_measurement_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        checked(values)


@pytest.mark.parametrize("values", [np.zeros((2, 3)), abs(H[:, :1]) + 0j, np.array([[2, 0, 2]], complex)])
def test_silence_and_a_phase_reference_need_no_imaginary_part(values):
    assert np.array_equal(checked(values), values)


def test_a_policy_for_a_table_of_magnitudes_takes_magnitudes_but_no_decibels(tmp_path):
    np.savez(tmp_path / "h.npz", h=np.tile(abs(H), (5, 1)) * np.arange(1, 11)[:, None], ports=[[0, 0], [1, 0], [2, 0]])
    table = {"channel": {"table": str(tmp_path / "h.npz")}, "antennas": {"count": 1}, "receivers": 1}
    table["frequency_ghz"] = 5
    assert np.array_equal(checked(abs(H), table), abs(H))
    with pytest.raises(InputError, match="trained on magnitudes"):
        checked(DB, table)
