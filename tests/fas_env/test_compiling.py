"""numba's cache may fail in any way, and the kernels still give the right answer."""

import errno
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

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


ROUNDING = """
from fas_env.compiling import compiled, helper

@compiled(fastmath=True)
def fast(a, b): return a * b

@compiled(fastmath=True)
def fast_caller(a, b): return strict(a, b)

@helper()
def product(a, b): return a * b

@compiled()
def strict(a, b): return product(a, b)
"""


def test_a_kernel_rounds_alike_whatever_was_compiled_before(tmp_path):
    (tmp_path / "rounding.py").write_text(ROUNDING)
    # A fused multiply-add keeps the 2⁻⁶⁰ that plain arithmetic rounds away.
    code = "from rounding import *; z = complex(1 + 2**-30, 1 + 2**-30); fast(z, z), fast_caller(z, z); "
    code += "assert strict(z, z).real == 0, strict(z, z)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)


def test_a_kernel_leaves_no_helper_to_be_replaced_by_another_copy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    too_long_to_inline = " + ".join(f"math.sin({factor} * x)" for factor in range(1, 60))
    source = (
        "import math\nfrom fas_env.compiling import compiled, helper\n"
        f"@helper()\ndef waves(x): return {too_long_to_inline}\n"
        "@compiled()\ndef twice(x): return waves(x) + waves(2 * x)\n"
    )
    (tmp_path / "sealed.py").write_text(source)
    twice = importlib.import_module("sealed").twice
    assert twice(0.0) == 0
    assert re.findall(r"define (\w+) .*@_ZN\w*5waves", twice.inspect_llvm(twice.signatures[0])) == ["internal"]


def test_all_kernels_are_compiled_through_one_module():
    root = Path(__file__).parents[2]
    files = [file for package in ("fas_env", "algorithms", "fas_lab") for file in (root / package).rglob("*.py")]
    using = [file.name for file in files if re.search(r"\b(register_jitable|njit)\b", file.read_text("utf-8"))]
    assert using == ["compiling.py"]
