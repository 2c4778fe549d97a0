"""MkDocs hooks. The site mirrors the checkout, so the Markdown's relative links work in both."""

from pathlib import Path

from mkdocs.structure.files import File, Files

import windfmu
from adapters import hercules

ROOT = Path(__file__).resolve().parents[1]
MIRRORED = (
    "*.md",
    "*.cff",
    "LICENSE",
    "docs/**/*",
    "examples/*",
    "examples/data/**/*",
    "benchmarks/*.py",
    "windfmu/farm/data/NOTICE",
)
RETURNED = (
    "host.stepping.Stepper",
    "studies.comparison.Comparison",
    "studies.sweeping.Sweep",
    "studies.offers.Capacity",
)


def on_files(files, config):
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted(path.relative_to(ROOT) for pattern in MIRRORED for path in ROOT.glob(pattern) if path.is_file())
    return Files(
        theme + [File(path.as_posix(), str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    )


def on_page_markdown(markdown, page, **_):
    """Append the docstrings to the page that lists the public names."""
    if page.file.src_uri != "docs/api.md":
        return markdown
    names = [f"windfmu.{name}" for name in windfmu.__all__ if name != "__version__"]
    groups = {
        "Functions": [name for name in names if name.islower()],
        "Classes": [name for name in names if not name.islower()],
        "What controllers and plants share": ["windfmu.model.base.Model"],
        "Returned objects": [f"windfmu.{name}" for name in RETURNED],
        "Hercules": [f"adapters.hercules.{name}" for name in hercules.__all__],
    }
    parts = (f"\n## {title}\n\n" + "".join(f"::: {name}\n\n" for name in group) for title, group in groups.items())
    return markdown + "".join(parts)
