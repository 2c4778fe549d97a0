"""OpenFAST's input for the NREL 5MW under ROSCO, from the deck in the `rosco` package."""

import math
import shutil
from pathlib import Path

import numpy as np

from adapters.fastfarm.deck import Deck, entries
from adapters.fastfarm.programs import rosco_file, rosco_library
from windfmu.farm import Farm, Turbine
from windfmu.farm.nrel_5mw import GEAR_RATIO, GENERATOR_INERTIA, ROTOR_INERTIA, TOWER_HEIGHT
from windfmu.physics.rotor_control import FEATHERED, MIN_PITCH, pitch_and_torque, scheduled_speed

_DECK = "Examples/Test_Cases/NREL-5MW"
_LONGEST_STEP = {"quick": 0.05, "full": 0.02}  # s
_IDLING = 0.2  # tip speed ratio
_NEVER = 1e9  # s; the deck's manoeuvres would start at 9999.9 s


def write_turbine(
    folder: Path, model: str, farm_step: float, speed: float, air_density: float, yawing: bool = False
) -> Path:
    """The .fst file of a turbine that starts close to its steady state in the wind `speed`."""
    main = Deck(rosco_file(f"{_DECK}/NREL-5MW.fst"))
    alone, wind = Farm([0], [0], air_density=air_density), np.array([speed])
    rotor_speed = scheduled_speed(alone, wind)
    pitch = float(pitch_and_torque(alone, wind, rotor_speed, alone.rated_power)[0][0])
    rpm = float(rotor_speed[0]) * 30 / math.pi

    structure, rotor = folder / "structure.dat", folder / "rotor.dat"
    if model == "quick":
        structure.write_text(_rigid_structure(rpm, pitch, yawing), encoding="ascii")
        rotor.write_text(_rotor_disk(), encoding="ascii")
        main.set(CompElast=3, CompAero=1)
    else:
        blades = {f"BlPitch({blade})": pitch for blade in (1, 2, 3)}
        unused = dict.fromkeys(["FlapDOF2", "TwFADOF2", "TwSSDOF2", "SumPrint"], False)
        Deck(main.file("EDFile")).set(RotSpeed=rpm, YawDOF=yawing, **blades, **unused).write(structure)
        Deck(main.file("AeroFile")).set(AirDens='"default"', SumPrint=False).write(rotor)

    servo = Deck(main.file("ServoFile"))
    tuning = Deck(servo.file("DLL_InFile"))
    shutil.copyfile(rosco_file(f"{_DECK}/Cp_Ct_Cq.*"), folder / "table.txt")  # ROSCO cuts a path at its first space
    for number, line in enumerate(tuning.lines):  # ROSCO's keys follow a "!"
        for key, value in {"LoggingLevel": 0, "WE_RhoAir": air_density, "PerfFileName": '"table.txt"'}.items():
            if line.partition("!")[2].split()[:1] == [key]:
                tuning.replace_word(number, 0, str(value))
    never = dict.fromkeys(["TPitManS(1)", "TPitManS(2)", "TPitManS(3)", "TimGenOf", "TYawManS"], _NEVER)
    servo.set(DLL_FileName=rosco_library(), DLL_InFile=tuning.write(folder / "DISCON.IN"), SumPrint=False, **never)
    if yawing:
        servo.set(YCMode=5, TYCOn=0, YawSpr=servo.number("YawSpr") / 10)  # a stiffer drive diverges at our step

    step = farm_step / math.ceil(farm_step / _LONGEST_STEP[model] - 1e-9)
    main.set(Echo=False, SumPrint=False, DT=step, AirDens=air_density, EDFile=structure, AeroFile=rotor)
    return main.set(ServoFile=servo.write(folder / "servo.dat")).write(folder / "turbine.fst")


def _module(title: str, *sections: str) -> str:
    return f"{title}\nWritten by windfmu\n---\n" + "---\n".join([*sections, "OutList\nEND\n"])


def _rigid_structure(rpm: float, pitch: float, yawing: bool) -> str:
    """The rotor table already allows for cone and tilt, so there is none here."""
    nrel = Turbine()
    return _module(
        "Simplified ElastoDyn",
        entries(Echo=False, IntMethod=3, DT="default"),
        entries(GenDOF=True, YawDOF=yawing),
        entries(Azimuth=0, BlPitch=pitch, RotSpeed=rpm, NacYaw=0, PtfmPitch=0),
        entries(NumBl=3, TipRad=nrel.diameter / 2, HubRad=1.5, PreCone=0, OverHang=-5, ShftTilt=0)
        + entries(Twr2Shft=nrel.hub_height - TOWER_HEIGHT, TowerHt=TOWER_HEIGHT),
        entries(RotIner=ROTOR_INERTIA, GenIner=GENERATOR_INERTIA),
        entries(GBoxRatio=GEAR_RATIO),
    )


def _rotor_disk() -> str:
    """Leaving AeroDisk's table is fatal. So its edges are held, and a feathered rotor is braked until it idles.

    It has no column for skew: AeroDisk 5.0 refuses one that starts at 0, and reads outside one that starts later.
    """
    table = Turbine().rotor
    pitches = [MIN_PITCH - 1, *table.pitch, FEATHERED + 1]
    ratios = np.array([1e-5, *table.tip_speed_ratio, 100])
    thrust = np.pad(table.thrust_coefficient, 1, "edge")
    torque = np.pad(table.power_coefficient / table.tip_speed_ratio[:, None], 1, "edge")
    thrust[:, -1], torque[:, -1] = 0.0, 0.1 * (_IDLING - ratios)
    rows = "".join(
        f"{ratio:g} {pitch:g} {thrust[i, j]:.6g} 0 0 {torque[i, j]:.6g} 0 0\n"
        for j, pitch in enumerate(pitches)
        for i, ratio in enumerate(ratios)
    )
    shape = entries(RotorRad="default", InColNames='"TSR,Pitch"', InColDims=f"{len(ratios)},{len(pitches)}")
    heading = "TSR Pitch C_Fx C_Fy C_Fz C_Mx C_My C_Mz\n(-) (deg) (-) (-) (-) (-) (-) (-)\n"
    return _module("AeroDisk", entries(Echo=False, DT="default"), entries(AirDens="default"), shape + heading + rows)
