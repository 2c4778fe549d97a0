"""What a grid operator asks of a farm: a true reserve, ramp limits, and a prompt answer to the frequency."""

import tempfile
from pathlib import Path

from harness import SEEDS, data_file, run_parts, show

import numpy as np
from family import CALM, TRACKING

import windfmu


def run(controller, settings, **options):
    return windfmu.run("field-9", controller=controller, settings=settings, in_process=True, **options)


def reserve(options):
    """A 10 % reserve under `pi`, beside a greedy run in the same wind. Means over the seeds, of 900 s each."""
    rows = [("Over greedy power", "farm_available_power", "Plain sum", "Delivered")]
    cases = {"grid-9": ({}, {}), "grid-9, dynamic_wake": ({"plant": "dynamic_wake"}, {})}
    cases["Horns Rev 1"] = ({"farm": data_file("layouts/hornsrev1.csv")}, {"turbine.diameter": 80})
    for label, (chosen, settings) in cases.items():
        figures = []
        for seed in options.seeds:
            result = run("pi", settings | {"controller.mode": "reserve"}, seed=seed, **chosen)
            series = result["farm_available_power"], result["available_power"].sum(axis=1), result["farm_power"]
            figures.append(np.mean(series, axis=1) / result.metrics["greedy_power"])
        rows.append((label, *(f"{value:.3f}" for value in np.mean(figures, axis=0))))
    show(rows)


def ramp_and_droop(options):
    """In steady wind on turbine_farm: steps of the reference under 50 kW/s, and 0.1 Hz under a droop of 4 %."""
    steps = {"reference.times": [0, 10, 10, 90, 90], "reference.values": [0, 0, 1, 1, 0]}
    steps |= {"controller.ramp_up": 5e4, "controller.ramp_down": 5e4}
    droop = {"reference.amplitude": 0, "controller.droop": 0.04, "controller.period": 0.2, "plant.period": 0.2}
    rows = [("", "Steepest ramp / limit", "Droop / formula", "Arrived after 1 s, period 0.2 s")]
    for name in options.controllers:
        steepest = np.abs(np.diff(run(name, CALM | steps, duration=170)["farm_power"])).max() / 5e4
        with tempfile.TemporaryDirectory() as scratch:
            (record := Path(scratch, "f.csv")).write_text("time,f [Hz]\n0,50\n9.999,50\n10,49.9\n100,49.9\n")
            result = run(name, CALM | droop, duration=40, frequency=record)
        answer = (result["farm_power"] - result["power_reference"]) / (0.05 * result.farm.rated_power.sum())
        rows.append((name, f"{steepest:.3f}", f"{answer[-50:].mean():.3f}", f"{answer[55]:.3f}"))
    show(rows)


if __name__ == "__main__":
    seeds = SEEDS | {"default": range(1, 4)}
    run_parts(__doc__, [ramp_and_droop, reserve], seeds=seeds, controllers={"nargs": "+", "default": TRACKING})
