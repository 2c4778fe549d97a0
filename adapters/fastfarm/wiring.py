"""A copy of a FAST.Farm case in which our library wraps each turbine's controller. The original is only read."""

import math
import os
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from adapters.fastfarm.deck import Deck, quoted
from adapters.fastfarm.programs import our_library
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine

ENDLESS = 1e6  # s
_FARM_STEP = {1: "DT_Low-VTK", 4: "DT_Low-AMReX"}  # by Mod_AmbWind, where the wind is a precursor's
_RIGID, _DISK = 3, 1  # CompElast, CompAero
Channels = dict[str, tuple[str, float]]
"""For each of our signals, OpenFAST's channel and the factor to our unit."""


@dataclass
class WiredTurbine:
    channels: Channels
    gear_ratio: float
    output: Path
    disk: bool  # AeroDisk, not AeroDyn


@dataclass
class WiredCase:
    file: Path
    end: float
    turbines: list[WiredTurbine] = field(default_factory=list)
    library_path: list[Path] = field(default_factory=list)
    """Where copied controllers find the libraries that they need."""


def turbine_rows(case: Deck) -> range:
    first = case.find("NumTurbines") + 3
    rows = range(first, first + int(case.number("NumTurbines")))
    for row in (row for row in rows if len(case.words(row)) < 4):
        raise UserError(f"{case.path}, line {row + 1}: a turbine's row needs x, y, z and its .fst file.")
    return rows


def check_case(case: Deck, farm: Farm, period: float) -> None:
    """Whether a user's case is the farm that the controller knows, and can stop at each period."""
    try:
        x, y = np.array([case.words(row)[:2] for row in turbine_rows(case)], dtype=float).reshape(-1, 2).T
    except ValueError as error:
        raise error if isinstance(error, UserError) else UserError(f"{case.path}: a position is no number.") from None
    distances = np.hypot(farm.x - farm.x[0], farm.y - farm.y[0])
    if len(x) != len(farm) or not np.allclose(np.hypot(x - x[0], y - y[0]), distances, rtol=0.01):
        raise UserError(f"The turbines of {case.path} are not those of the farm {farm.name!r}. Add --farm {case.path}.")
    key = _FARM_STEP.get(int(case.number("Mod_AmbWind")), "DT_Low")
    step = case.number(key)
    if not (step > 0 and math.isclose(period / step, round(period / step))):
        raise UserError(
            f"The plant's period, {period:g} s, is not a multiple of {key} in {case.path}, {step:g} s. "
            f"Set plant.period and controller.period to {step:g}."
        )


def check_yaw(case: Deck, turbine: int, time: float) -> None:
    """Whether a turbine of a user's case, counted from 0, obeys a yaw rate from its controller at this time."""
    main = Deck(case.path.parent / case.words(turbine_rows(case)[turbine])[3])
    structure, servo = Deck(main.file("EDFile")), _servo(main)
    needs = {
        f"YawDOF = True in {structure.path}": structure["YawDOF"].lower().lstrip(".").startswith("t"),
        f"YCMode = 5 in {servo.path}": servo.number("YCMode") == 5,
        f"TYCOn = 0 in {servo.path}": servo.number("TYCOn") <= time,
        f"TYawManS beyond the run's end in {servo.path}": servo.number("TYawManS") > time,
    }
    if lacking := [need for need, met in needs.items() if not met]:
        raise UserError(f"Turbine {turbine + 1} is asked to yaw, but cannot. It needs {', and '.join(lacking)}.")


def wire(case: Deck, folder: Path, types: list[Turbine], period: float, orders: list[int], ready: int) -> WiredCase:
    """`orders` has a pipe for each turbine to read, and they all write to `ready`. discon.c has the protocol."""
    precursor = int(case.number("Mod_AmbWind")) in _FARM_STEP
    wired = WiredCase(folder / "farm.fstf", case.number("TMax") if precursor else ENDLESS)
    case.set(TMax=wired.end, OutFileFmt=1, WindDirPrefix=case.file("WindDirPrefix"))
    uses: Counter[Path] = Counter()
    for number, (row, turbine, pipe) in enumerate(zip(turbine_rows(case), types, orders, strict=True), 1):
        home, main = folder / f"T{number}", Deck(case.path.parent / case.words(row)[3])
        home.mkdir()
        servo = _servo(main)
        library = servo.file("DLL_FileName").resolve()
        uses[library] += 1
        if uses[library] > 1:  # a loaded library has one memory, so each further turbine gets a copy
            wired.library_path += [library.parent, *library.parent.parent.parent.glob("rosco.libs")]
            library = Path(shutil.copy(library, home / f"own{library.suffix}"))

        channels, gear_ratio = _add_outputs(main, servo, home, turbine)
        rates = turbine.max_torque / gear_ratio, math.radians(turbine.max_pitch_rate)  # all the torque in a second
        numbers = " ".join(map(str, [pipe, ready, period, servo.number("GenEff") / 100, *rates]))
        setup = home / "windfmu.txt"
        setup.write_bytes(os.fsencode(f"{numbers}\n{library}\n{servo['DLL_ProcName']}\n{servo.file('DLL_InFile')}\n"))
        ours = Path(shutil.copy(our_library(), home / "windfmu.so"))
        servo.set(DLL_FileName=ours, DLL_InFile=setup, DLL_ProcName='"DISCON"')
        main.set(ServoFile=servo.write(home / "servo.dat"), SttsTime=ENDLESS, ChkptTime=10 * ENDLESS)
        main.set(DT_Out=period, TStart=0, OutFileFmt=1, OutFmt='"ES15.7E2"')
        case.replace_word(row, 3, quoted(main.write(home / "turbine.fst")))
        disk = main.number("CompAero") == _DISK
        wired.turbines.append(WiredTurbine(channels, gear_ratio, folder / f"farm.T{number}.out", disk))
    case.write(wired.file)
    return wired


def _servo(main: Deck) -> Deck:
    servo = Deck(main.file("ServoFile")) if main.number("CompServo") == 1 else None
    if servo is None or (servo.number("PCMode"), servo.number("VSContrl")) != (5, 5):
        raise UserError(
            f"{main.path} has no Bladed-style controller for windfmu to wrap. It needs CompServo = 1, and in ServoDyn "
            "PCMode = 5 and VSContrl = 5."
        )
    if not servo.file("DLL_FileName").is_file():
        raise UserError(f"{servo.path}: there is no file {servo.file('DLL_FileName')}. Check DLL_FileName.")
    return servo


def _add_outputs(main: Deck, servo: Deck, home: Path, turbine: Turbine) -> tuple[Channels, float]:
    """The channels, and the gear ratio."""
    structure, rotor = Deck(main.file("EDFile")), Deck(main.file("AeroFile"))
    if not math.isclose(diameter := 2 * structure.number("TipRad"), turbine.diameter, rel_tol=0.02):
        raise UserError(
            f"The rotor of {main.path} is {diameter:g} m across, but the farm's is {turbine.diameter:g} m. "
            "Describe it to the controller with turbine.file or turbine.diameter."
        )
    rigid, disk = main.number("CompElast") == _RIGID, main.number("CompAero") == _DISK
    air = {"wind_speed": ("ADVRel" if disk else "RtVAvgxh", 1.0), "thrust": ("ADFx" if disk else "RtFldFxh", 1.0)}
    parts = {"rotor_speed": ("RotSpeed", math.pi / 30), "pitch": ("BldPitch1", 1.0), "shaft_torque": ("RotTorq", 1e3)}
    parts |= {} if rigid else {"tower_moment": ("TwrBsMyt", 1e3)}
    main.set(
        EDFile=structure.add_outputs(*(name for name, _ in parts.values())).write(home / "structure.dat"),
        AeroFile=rotor.add_outputs(*(name for name, _ in air.values())).write(home / "rotor.dat"),
    )
    servo.add_outputs("GenPwr")
    lever = {"tower_moment": (air["thrust"][0], turbine.hub_height)}  # of a rigid tower
    return lever | air | parts | {"power": ("GenPwr", 1e3)}, structure.number("GBoxRatio" if rigid else "GBRatio")
