import numpy as np
import pytest

from algorithms import storage
from fas_env import InputError

CONTENT = {"a": {"b": np.arange(6, dtype=np.float32).reshape(2, 3).T, "c": np.array([1 + 2j])}, "d": [1, None], "e": {}}


def test_round_trip(tmp_path):
    (tmp_path / "file").write_bytes(storage.to_bytes("policy", CONTENT))
    np.testing.assert_equal(storage.load(tmp_path / "file", "policy"), CONTENT)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-5], lambda b: b[:-1] + b"\1", lambda b: b"\x80\x04K\1."]
)
def test_damage_is_noticed(damage, tmp_path):
    (tmp_path / "file").write_bytes(damage(storage.to_bytes("policy", CONTENT)))
    with pytest.raises(storage.DamagedFile):
        storage.load(tmp_path / "file", "policy")


def test_a_newer_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        (tmp_path / "file").write_bytes(storage.to_bytes("policy", CONTENT))
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        storage.load(tmp_path / "file", "policy")
