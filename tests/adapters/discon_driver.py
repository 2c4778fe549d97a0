"""Takes FAST.Farm's place in tests: rigid rotors in steady wind with no wakes, and real controller libraries.

It reads a case with the quick turbine, and calls each library as OpenFAST does: once at time 0 and then at each step,
one turbine after another for a whole DT_Low. DRIVER_FAULT is "old", or "crash" or "hang" at 3 s.
"""

import ctypes
import math
import os
import shlex
import sys
import time
from bisect import bisect
from pathlib import Path

FAULT = os.environ.get("DRIVER_FAULT")


class Input:
    def __init__(self, path):
        self.path, self.lines = path, path.read_text().splitlines()

    def line_of(self, key):
        return next(
            i for i, line in enumerate(self.lines) if f" {key} " in f"{line} ".replace("\t", " ").split(" - ")[0] + " "
        )

    def __getitem__(self, key):
        return shlex.split(self.lines[self.line_of(key)].split(f" {key}")[0])[0]

    def number(self, key):
        return float(self[key])

    def file(self, key):
        return self.path.parent / self[key]

    def outputs(self):
        first = next(i for i, line in enumerate(self.lines) if line.split()[:1] == ["OutList"]) + 1
        return [line.split('"')[1] for line in self.lines[first:] if line.startswith('"')]


class Turbine:
    def __init__(self, main, root, wind):
        structure, rotor, servo = (Input(main.file(key)) for key in ("EDFile", "AeroFile", "ServoFile"))
        rows = [line.split() for line in rotor.lines if len(line.split()) == 8 and line[0] in "-0123456789"]
        self.table = {(float(row[0]), float(row[1])): (float(row[2]), float(row[5])) for row in rows}
        self.axes = [sorted({key[i] for key in self.table}) for i in range(2)]
        self.turns = structure["YawDOF"] == "True" and servo["YCMode"] == "5"
        self.yaw = math.radians(structure.number("NacYaw"))
        self.wind, self.step, self.steps = wind, main.number("DT"), 0
        self.every = round(main.number("DT_Out") / self.step)
        self.speed, self.pitch = structure.number("RotSpeed") * math.pi / 30, structure.number("BlPitch")
        self.inertia = structure.number("RotIner") + 97**2 * structure.number("GenIner")
        self.torque, self.swap = 0.0, (ctypes.c_float * 4000)()
        self.controller = getattr(ctypes.CDLL(servo.file("DLL_FileName")), servo["DLL_ProcName"])
        self.names = os.fsencode(servo.file("DLL_InFile")), os.fsencode(f"{root}.SrvD")
        self.channels = structure.outputs() + rotor.outputs() + servo.outputs()
        self.out = Path(f"{root}.out").open("w", buffering=1)  # noqa: SIM115
        print("\nA title\n\nTime", *self.channels, "\n(s)", file=self.out)

    def loads(self):
        """Thrust and torque. As in AeroDisk, leaving the table is fatal, and skew costs cos^2 more."""
        sides, normal = [], self.wind * math.cos(self.yaw)
        for axis, value in zip(self.axes, (self.speed * 63 / normal, self.pitch), strict=True):
            assert axis[0] <= value < axis[-1], f"{value} is outside the table"
            low, high = axis[bisect(axis, value) - 1 :][:2]
            sides.append([(low, (high - value) / (high - low)), (high, (value - low) / (high - low))])
        force = 0.5 * 1.225 * math.pi * 63**2 * (normal * math.cos(self.yaw)) ** 2
        ct, cq = (sum(u * v * self.table[a, b][i] for a, u in sides[0] for b, v in sides[1]) for i in range(2))
        return force * ct, force * 63 * cq

    def advance(self):
        thrust, drive = self.loads()
        self.speed += self.step * (drive - 97 * self.torque) / self.inertia * (self.steps > 0)
        now, fail, message = self.steps * self.step, ctypes.c_int(0), ctypes.create_string_buffer(1025)
        records = {1: self.steps > 0, 2: now, 3: self.step, 20: 97 * self.speed, 21: self.speed, 23: self.torque}
        records |= {14: 97 * self.speed * self.torque, 15: 0.944 * 97 * self.speed * self.torque, 27: self.wind}
        records |= dict.fromkeys((4, 33, 34), math.radians(self.pitch)) | {28: 1, 61: 3, 129: len(self.swap)}
        records |= {24: -self.yaw, 37: self.yaw}
        records |= {49: len(message), 50: len(self.names[0]) + 1, 51: len(self.names[1]) + 1}
        for record, value in records.items():
            self.swap[record - 1] = value
        self.controller(self.swap, ctypes.byref(fail), *self.names, message)
        if fail.value < 0:
            sys.exit(message.value.decode(errors="replace"))
        self.torque, self.pitch = self.swap[46], math.degrees(self.swap[41])
        self.yaw += self.turns * self.swap[47] * self.step
        if self.steps % self.every == 0:
            values = {"GenPwr": 0.944 * 97 * self.speed * self.torque / 1e3, "GenTq": self.torque / 1e3}
            values |= {"RotSpeed": self.speed * 30 / math.pi, "BldPitch1": self.pitch, "RotTorq": 0.097 * self.torque}
            values |= {"ADVRel": self.wind, "ADFx": thrust, "Yaw": math.degrees(self.yaw)}
            print(f"{now:.4f}", *(values[name] for name in self.channels), file=self.out)
        self.steps += 1


def main(argument):
    print("FAST.Farm-v4.2.1" if FAULT == "old" else "FAST.Farm-v5.0.0", flush=True)
    if argument == "-v":
        return
    case = Input(Path(argument))
    step, wind = case.number("DT_Low"), Input(case.file("InflowFile")).number("HWindSpeed")
    rows = case.lines[case.line_of("NumTurbines") + 3 :][: int(case["NumTurbines"])]
    turbines = [
        Turbine(Input(case.path.parent / shlex.split(row)[3]), case.path.with_suffix(f".T{number}"), wind)
        for number, row in enumerate(rows, 1)
    ]
    for turbine in turbines:
        turbine.advance()
    for done in range(int(case.number("TMax") / step)):
        if FAULT and done * step >= 3:
            print("The tower was struck.", flush=True)
            time.sleep(600 * (FAULT == "hang"))
            sys.exit(7)
        for turbine in turbines:
            for _ in range(round(step / turbine.step)):
                turbine.advance()


if __name__ == "__main__":
    main(sys.argv[1])
