"""numba's cache may fail in any way, and the kernels still give the right answer."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Imports a kernel anew, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "kernels.py"

    def load(step):
        source = f"from fas_env.compiling import compiled\n@compiled()\ndef add(x):\n    return x + {step}\n"
        if not file.exists() or file.read_text() != source:
            file.write_text(source)
        spec = importlib.util.spec_from_file_location("kernels", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        return module.add

    return load


def test_the_cache_is_used_and_may_be_cut_short(kernel, tmp_path):
    assert kernel(1)(1) == 2
    cached = kernel(1)
    assert cached(1) == 2 and cached.stats.cache_hits
    for file in tmp_path.glob("__pycache__/*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert kernel(1)(1) == 2


def test_no_folder_can_be_written(kernel, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__" / "home"))
    assert kernel(1)(1) == 2


def test_a_full_disk_leaves_no_stale_code(kernel, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert kernel(1)(1) == 2
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, "_save_data", fail)
        assert kernel(100)(1) == 101
    assert kernel(100)(1) == 101


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "STEP = 1\n@register_jitable\ndef shift(x): return x + 1",
            "STEP = 1\n@register_jitable\ndef shift(x): return x + 7",
        ),
        ("STEP = 1\n@compiled()\ndef shift(x): return x + 1", "STEP = 1\n@compiled()\ndef shift(x): return x + 7"),
        (
            "STEP = 1\n@register_jitable\ndef shift(x): return x + 1",
            "STEP = 7\n@register_jitable\ndef shift(x): return x + 1",
        ),
    ],
)
@pytest.mark.parametrize("call", ["shift(x) + STEP", "callee.shift(x) + callee.STEP"])
def test_an_edit_in_another_file_is_noticed(before, after, call, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    header = "from numba.extending import register_jitable\nfrom fas_env.compiling import compiled\n"
    imports = "import callee\nfrom callee import STEP, shift\n"
    (tmp_path / "caller.py").write_text(f"{header}{imports}@compiled()\ndef add(x): return {call}\n")

    def run(callee):
        (tmp_path / "callee.py").write_text(header + callee)
        importlib.invalidate_caches()
        try:
            add = importlib.import_module("caller").add
            return add(1), bool(add.stats.cache_hits)
        finally:
            del sys.modules["caller"], sys.modules["callee"]

    assert [run(before), run(before), run(after)] == [(3, False), (3, True), (9, False)]
