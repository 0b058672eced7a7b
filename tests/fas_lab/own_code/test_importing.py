"""`--import`, and that nothing else runs code."""

import json
import sys
from pathlib import Path

import pytest

from algorithms import Policy, storage
from fas_env import InputError, load_scenario
from fas_lab.cli import COMMANDS

OBJECTIVE = """from fas_env import register_objective
register_objective("{name}")(lambda h, positions: 0 * positions[:, 0, 0] + {value})
"""
SOLVE = ("solve", "--method", "wmmse-fp", "--set", "objective=flat", "--json")


@pytest.fixture
def write(tmp_path, monkeypatch, forget):
    monkeypatch.chdir(tmp_path)

    def write(file, before="", value=7, name="flat"):
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_text(before + OBJECTIVE.format(name=name, value=value))

    return write


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_the_flag(fas, command):
    assert "--import FILE" in fas(command, "--help").stdout


@pytest.mark.parametrize("file", ["mine.py", "json.py", "algorithms.py", "tabnanny.py", "my file-2.0.py"])
def test_a_file_of_any_name_runs_once_and_shadows_nothing(fas, write, file):
    write(file, "import json\nprint(json.dumps('ran'))\n")
    path = list(sys.path)
    done = fas(*SOLVE, "--import", file, "--import", Path(file).absolute())
    assert done.json["value"] == 7 and done.stderr.count('"ran"') == 1
    assert sys.modules["json"] is json and "tabnanny" not in sys.modules and sys.path == path


def test_a_file_imports_the_one_beside_it_and_never_another(fas, write):
    for folder, value in (("a", 3), ("b", 4)):
        write(f"{folder}/main.py", "import beside\n", "beside.VALUE", "flat" if folder == "a" else "other")
        Path(folder, "beside.py").write_text(f"VALUE = {value}\nprint('beside ran')")
    done = fas(*SOLVE, "--import", "a/main.py", "--import", "a/beside.py")
    assert done.json["value"] == 3 and done.stderr.count("beside ran") == 1
    done = fas(*SOLVE, "--import", "a/main.py", "--import", "b/main.py")
    assert done.returncode == 2 and "b/main.py: ImportError: line 1 would import" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n1 / 0\n", "ZeroDivisionError: division by zero"),
        ("\ndef (\n", "SyntaxError"),
        ("\nimport no_such_library\n", "No module named 'no_such_library'"),
        ("\nraise SystemExit(0)\n", "SystemExit"),
        ("import fas_env\nfas_env.register_task('drawn')\n", "the task 'drawn' is built in"),
        ("import fas_env\nfas_env.register_channel_source('x')(int)\n", "subclass of ChannelSource"),
    ],
)
def test_a_file_that_fails_is_named_with_its_line(fas, write, text, message):
    write("mine.py", text)
    done = fas(*SOLVE, "--import", "mine.py")
    assert done.returncode == 2 and message in done.stderr and "mine.py, line 2)" in done.stderr


def test_a_missing_file_and_a_name_from_two_files_are_refused(fas, write):
    assert "--import none.py: there is no such file" in fas(*SOLVE, "--import", "none.py").stderr
    write("one.py")
    write("two.py")
    assert "both register the objective flat" in fas(*SOLVE, "--import", "one.py", "--import", "two.py").stderr


@pytest.mark.parametrize("name", ["trap:x", "trap.x", "trap"])
@pytest.mark.parametrize(
    "key", ["network=%s", "task=%s", "recipe=%s", "objective=%s", "channel={source: '%s'}", "channel={model: '%s'}"]
)
def test_a_typed_name_is_never_imported(fas, write, monkeypatch, tmp_path, key, name):
    Path("trap.py").write_text("open('sprung', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    done = fas("train", "field-response", "--set", key % name, "--out", "run")
    assert done.returncode == 2 and "--import FILE" in done.stderr
    assert not Path("sprung").exists() and not Path("run").exists()


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("settings", {"network": "trap:x"}),
        ("settings", {"network": "trap"}),
        (None, {"task": "trap:x"}),
        ("scenario", {"objective": "trap:x"}),
        ("scenario", {"channel": {"source": "trap:x", "arguments": {}}}),
        ("scenario", {"channel": {"source": "TracedSource", "arguments": {}}}),
        ("scenario", {"channel": {"model": "trap:x"}}),
    ],
)
def test_a_stored_name_is_never_imported(write, monkeypatch, tmp_path, part, change):
    Path("trap.py").write_text("open('sprung', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    content = {"scenario": load_scenario("field-response").to_dict(), "settings": {}, "task": "drawn", "weights": {}}
    (content[part] if part else content).update(change)
    Path("policy").write_bytes(storage.to_bytes("policy", content))
    with pytest.raises(InputError, match="--import FILE"):
        policy = Policy.load("policy")
        policy.task().play(lambda observations: observations[..., 0].argmax(axis=1), [0])
    assert not Path("sprung").exists()
