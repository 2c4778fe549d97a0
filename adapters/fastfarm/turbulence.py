"""A periodic box of turbulence from TurbSim, made once and kept in the cache."""

import hashlib
import math
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from adapters.fastfarm.deck import entries
from adapters.fastfarm.programs import find_turbsim, last_words
from adapters.fastfarm.progress import Progress
from adapters.fastfarm.settings import FastFarmSettings
from windfmu.errors import SimulationError
from windfmu.farm import Turbine
from windfmu.files import cache_folder, replacing

BOTTOM, TOP = 4.0, 238.0  # m
_SPACING = 18.0  # m
_MOST_POINTS = 1000  # TurbSim's time grows with their cube
_COHERENCE = '"12 3.5273e-4"'  # IEC 61400-1's for u. For v and w too, or the wakes would hardly meander


def turbulence_box(speed: float, width: float, settings: FastFarmSettings) -> Path:
    """A .bts file, centred on y = 0, with `speed` and the turbulence intensity at hub height."""
    text = _input(speed, width, settings)
    box = cache_folder() / "fastfarm" / f"turbulence-{hashlib.sha256(text.encode()).hexdigest()[:16]}.bts"
    if not box.exists():
        with tempfile.TemporaryDirectory(prefix="windfmu-") as scratch:
            Path(scratch, "box.inp").write_text(text, encoding="ascii")
            _run(find_turbsim(), Path(scratch))
            with replacing(box) as draft:
                shutil.copyfile(Path(scratch, "box.bts"), draft)
    return box


def _run(program: Path, folder: Path) -> None:
    log, progress, began = folder / "log", Progress(), time.monotonic()
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [program, "box.inp"], cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        ) as run,
    ):
        try:
            while run.returncode is None:
                progress(f"TurbSim has been making the turbulence for {time.monotonic() - began:.0f} s")
                with suppress(subprocess.TimeoutExpired):
                    run.wait(1)
        finally:
            run.kill()
    if run.returncode or not (folder / "box.bts").exists():
        raise SimulationError(f"TurbSim failed.{last_words(log.read_text(errors='replace'))}")


def _input(speed: float, width: float, settings: FastFarmSettings) -> str:
    height, hub = TOP - BOTTOM, Turbine().hub_height
    spacing, middle = max(_SPACING, math.sqrt(width * height / _MOST_POINTS)), (TOP + BOTTOM) / 2
    across, up = (2 * math.ceil(length / spacing / 2) + 1 for length in (width, height))  # odd, for a point midway
    intensity = 100 * settings.turbulence_intensity * (hub / middle) ** settings.shear  # TurbSim's "hub" is midway
    files = dict.fromkeys(["WrBHHTP", "WrFHHTP", "WrADHH", "WrADFF", "WrBLFF", "WrADTWR", "WrHAWCFF", "WrFMTFF"], False)
    usual = dict.fromkeys(["UStar", "ZI", "PC_UW", "PC_UV", "PC_VW"], "default")
    sections = [
        entries(Echo=False, RandSeed1=settings.seed, RandSeed2="RANLUX", **files | {"WrADFF": True})
        + entries(WrACT=False, ScaleIEC=2),
        entries(NumGrid_Z=up, NumGrid_Y=across, TimeStep=0.5, AnalysisTime=settings.turbulence_length, UsableTime="ALL")
        + entries(HubHt=middle, GridHeight=height, GridWidth=width, VFlowAng=0, HFlowAng=0),
        entries(TurbModel="IECKAI", UserFile="unused", IECstandard="1-Ed3", IECturbc=f"{intensity:.6f}")
        + entries(IEC_WindType="NTM", ETMc="default", WindProfileType="PL", ProfileFile="unused", RefHt=hub)
        + entries(URef=speed, ZJetMax="default", PLExp=settings.shear, Z0="default"),
        entries(Latitude="default", RICH_NO=0, **usual),
        entries(SCMod1="IEC", SCMod2="IEC", SCMod3="IEC", InCDec1=_COHERENCE, InCDec2=_COHERENCE, InCDec3=_COHERENCE)
        + entries(CohExp="default"),
    ]
    return "TurbSim input\nWritten by windfmu\n---\n" + "\n---\n".join(sections)
