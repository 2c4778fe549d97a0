"""Photograph the top of a run's report for docs/pictures/report.png. It needs Chromium."""

import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import windfmu

with tempfile.TemporaryDirectory() as scratch:
    windfmu.run("field-9", duration=600, settings={"reference.base": 0.8}, out=scratch, in_process=True)
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={scratch}/profile", "--window-size=900,1100"]
    page = Path(scratch, "report.html").as_uri()
    subprocess.run(["chromium", *options, f"--screenshot={scratch}/top.png", page], check=True, capture_output=True)
    picture = Image.open(f"{scratch}/top.png").convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    picture.save(Path(__file__).resolve().parents[1] / "docs" / "pictures" / "report.png", optimize=True)
