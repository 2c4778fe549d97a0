"""The README's commands, the examples, and the docs' links and snippets."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from fmi_support import require
from support import ROOT, windfmu

from windfmu.scenario.loading import load_scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def readme_commands():
    lines = (shlex.split(line, comments=True) for block in blocks(PAGES[0], "sh") for line in block.splitlines())
    commands = [words[1:] for words in lines if words[:1] == ["scripts/windfmu"]]
    return [words for words in commands if words != ["run"]]  # test_runner.py runs that one, and checks its files


@pytest.mark.parametrize("arguments", readme_commands(), ids=" ".join)
def test_the_readmes_commands_run(arguments, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = windfmu(*arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_the_examples_run(example, tmp_path):
    if tool := {"05": "rumoca", "13": "rumoca", "07": "floris", "11": "hercules"}.get(example.name[:2]):
        require(find_spec(tool), tool)
    if example.stem == "12_fastfarm" and not (os.environ.get("FASTFARM_EXE") or shutil.which("FAST.Farm")):
        pytest.skip("FAST.Farm is neither on PATH nor in FASTFARM_EXE")
    done = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    if example.stem == "13_grid_frequency":
        alone, helped = map(float, re.findall(r"([\d.]+) Hz", done.stdout))
        assert 49 < alone < helped - 0.1 < 50
    assert done.stdout or example.stem == "04_own_controller"  # that one only defines a model


def test_the_generated_pages_are_current():
    script = runpy.run_path(str(ROOT / "scripts" / "write_settings.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "Run scripts/write_settings.py"
    assert script["SIGNALS_PAGE"].read_text(encoding="utf-8") == script["signals_page"]()


@pytest.mark.parametrize("name", ["scenarios.md", "faults.md"])
def test_the_scenarios_in_the_docs_load(name, tmp_path):
    (text,) = blocks(ROOT / "docs" / name, "toml")
    (tmp_path / "scenario.toml").write_text(text)
    assert load_scenario(tmp_path / "scenario.toml").general.duration != 900


def test_every_dependency_that_users_get_has_a_lower_bound_to_check():
    script = runpy.run_path(str(ROOT / "scripts" / "check_bounds.py"))
    assert {"numpy", "floris"} <= {pin.partition("==")[0] for pin in script["lowest_versions"](script["PROJECT"])}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\(([^):]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor and target.is_file() else []
            )
            anchors = [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {link}")
    assert broken == []
