"""Check the versions that pyproject.toml promises.

    python scripts/check_bounds.py lowest [PYTEST ARGUMENTS]   Run the tests with every dependency at its lower bound
    python scripts/check_bounds.py wheels [PYTHON VERSIONS]    Say which versions install without a compiler

`lowest` keeps its environment in .venv-lowest. Run it with the oldest Python that windfmu supports, because old
releases have no wheels for later ones.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
TOOLING = ("test", "benchmark", "docs", "lint")  # extras for working on windfmu, which promise users nothing


def lowest_versions(project: dict) -> list[str]:
    """A pin for each requirement of windfmu and of its users' extras."""
    extras = (group for name, group in project["optional-dependencies"].items() if name not in TOOLING)
    pins = []
    for requirement in (entry for group in (project["dependencies"], *extras) for entry in group):
        if requirement.startswith("windfmu["):
            continue
        if not (match := re.fullmatch(r"([\w.-]+)(?:\[.*\])? *[>=]= *([\w.]+)[^;]*(;.*)?", requirement)):
            sys.exit(f"{requirement} has no lower bound in pyproject.toml.")
        pins.append(f"{match[1]}=={match[2]}{match[3] or ''}")
    return pins


def lowest(pytest_arguments: list[str]) -> int:
    folder = ROOT / ".venv-lowest"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    pins = folder / "pins.txt"
    pins.write_text("\n".join(lowest_versions(PROJECT)), encoding="utf-8")
    install = [python, "-m", "pip", "install", "--no-compile", "--constraint", pins, "-e", f"{ROOT}[test]"]
    return subprocess.call(install) or subprocess.call([python, "-m", "pytest", *pytest_arguments], cwd=ROOT)


def wheels(versions: list[str]) -> int:
    failures = 0
    for version in versions or ("3.11", "3.12", "3.13", "3.14"):
        with tempfile.TemporaryDirectory() as target:
            options = ["--dry-run", "--quiet", "--only-binary=:all:", "--python-version", version, "--target", target]
            command = [sys.executable, "-m", "pip", "install", *options, *PROJECT["dependencies"]]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        errors = [line for line in done.stderr.splitlines() if line.startswith("ERROR")]
        print(f"Python {version}:", errors[-1] if done.returncode else "every dependency has a wheel", flush=True)
        failures += bool(done.returncode)
    return int(bool(failures))


if __name__ == "__main__":
    check = {"lowest": lowest, "wheels": wheels}.get(sys.argv[1] if sys.argv[1:] else "")
    sys.exit(check(sys.argv[2:]) if check else __doc__)
