"""The docs' quick examples run, and the docs name what the product has."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from algorithms.settings import Settings
from fas_env import Scenario, load_scenario
from fas_env.building.materials import MATERIALS
from fas_env.building.room import Room
from fas_lab.cli.importing import imported
from fas_lab.reproduction.run import PARTS
from fas_lab.sweeps.run import prepare
from fas_lab.sweeps.spec import SweepSpec, shipped_names

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": ROOT / "README.md"} | {
    page.relative_to(ROOT / "docs").as_posix(): page for page in sorted(ROOT.glob("docs/**/*.md"))
}
BLOCKS = {
    name: blocks
    for name, page in PAGES.items()
    if not name.startswith("results/")
    and (blocks := re.findall(r"^```(sh|python|yaml|csv)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M))
}
PLAYED_WHOLE = ("tutorial.md", "tutorial-objective.md", "own-code.md")
QUICK = re.compile(r"^(?:scripts/)?fas ((?:channel|solve|map|plan) .*|solve|.*--dry-run.*)$", re.M)
EVERY = re.compile(r"^fas (.*)$", re.M)
BRIEF = "--set iterations=2 --set init_steps=0 --set draws=2"
SHORTENED = {"train": BRIEF, "evaluate": "--draws 4"}
FEWER_TRIALS = "--set grid.channel.snr_db=[0,20]"
ALSO_SHORTENED = {
    "own-code.md": {"solve": "--draws 2"},
    "tutorial-objective.md": {"solve": "--draws 2", "sweep": f"{BRIEF} {FEWER_TRIALS}"},
}


@pytest.mark.parametrize("page", BLOCKS)
@pytest.mark.slow
def test_examples_run_in_order(page, fas, tmp_path, monkeypatch, request):
    """A block whose first line is a comment with a file's name is saved as that file."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, shortened = {}, SHORTENED | ALSO_SHORTENED.get(page, {})
    if "sweep" in shortened:
        request.getfixturevalue("one_worker")
    for language, text in BLOCKS[page]:
        if language == "python" and (script := re.match(r"# (\S+\.py)\n", text)):
            Path(script[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in (EVERY if page in PLAYED_WHOLE else QUICK).findall(text):
                words = shlex.split(line, comments=True)
                done = fas(*words, *shortened.get(words[0], "").split())
                assert done.returncode == 0, f"{line}: {done.stderr}"
                assert not words[-1].endswith(".pdf") or Path(words[-1]).read_bytes().startswith(b"%PDF")
        else:
            file = Path(re.match(r"# (\S+)\n", text)[1])
            file.write_text(text, encoding="utf-8")
            if language == "yaml" and page not in PLAYED_WHOLE:
                assert load_scenario(file) if "\nantennas:" in text else prepare(file, None, False, None).trials


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page].read_text(encoding="utf-8")):
        file = PAGES[page].parent / target if target else PAGES[page]
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("training.md", Settings.model_fields),
        ("scenarios.md", [*(Scenario.model_fields.keys() - {"room", "antennas"}), *Room.model_fields, *MATERIALS]),
        ("sweeps.md", [*SweepSpec.model_fields, *shipped_names()]),
        ("results/paper.md", PARTS),
    ],
)
def test_every_name_is_documented(page, names):
    text = PAGES[page].read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`(room\.)?{name}`", text)] == []


def test_the_reference_is_what_the_docstrings_say():
    script = runpy.run_path(str(ROOT / "scripts" / "api_reference.py"))
    assert PAGES["reference.md"].read_text(encoding="utf-8") == script["reference"](), "run scripts/api_reference.py"


def test_the_example_files_are_valid():
    for file in ROOT.glob("examples/*.yaml"):
        with imported([code] if (code := file.with_suffix(".py")).exists() else []):
            assert prepare(file, None, False, None).trials if "sweep" in file.name else load_scenario(file)
