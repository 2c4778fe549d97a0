"""FAST.Farm without our library, for tests and benchmarks to compare with."""

import os
import shutil
import subprocess

import numpy as np

from adapters.fastfarm.case import write_case
from adapters.fastfarm.deck import Deck, quoted
from adapters.fastfarm.programs import find_fastfarm, rosco_file
from adapters.fastfarm.wiring import turbine_rows


def users_case(folder, farm, settings, speed, duration):
    """A case as users keep one: relative paths, and a folder and a copy of ROSCO for each turbine."""
    case = Deck(write_case(folder, farm, settings, speed, 270.0)).set(TMax=duration)
    for number, row in enumerate(turbine_rows(case), 1):
        (home := folder / f"turbine {number}").mkdir()
        main = Deck(folder / "turbine.fst").set(OutFileFmt=1, DT_Out=settings.period, OutFmt='"ES15.7E2"')
        servo = Deck(main.file("ServoFile"))
        shutil.copy(servo.file("DLL_FileName"), home / "libdiscon.so")
        servo.set(DLL_FileName='"libdiscon.so"', DLL_InFile='"../DISCON.IN"').write(home / "servo.dat")
        main.set(ServoFile="servo.dat", EDFile='"../structure.dat"', AeroFile='"../rotor.dat"').write(home / "my.fst")
        case.replace_word(row, 3, quoted(home.relative_to(folder) / "my.fst"))
    return case.set(InflowFile='"wind.dat"').write(folder / "mine.fstf")


def rosco_environment():
    """A copy of the wheel's ROSCO needs the libraries that came with it."""
    return {"LD_LIBRARY_PATH": str(rosco_file("rosco.libs"))}


def run_alone(file, turbines):
    """Each turbine's power in W, at [period, turbine]."""
    environment = os.environ | rosco_environment()
    done = subprocess.run([find_fastfarm(), file], capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    power = []
    for number in range(1, turbines + 1):
        rows = [line.split() for line in file.with_suffix(f".T{number}.out").read_text().splitlines()]
        first = next(i for i, row in enumerate(rows) if row[:1] == ["Time"])
        power.append([1e3 * float(row[rows[first].index("GenPwr")]) for row in rows[first + 2 :] if row])
    return np.array(power).T
