"""Draw docs/surge.svg, the README's plot, from two runs of surge-10."""

from pathlib import Path

import matplotlib as mpl

import windfmu
from windfmu.results.plots import new_figure, plot_style

same = {"plant.actuation": "thrust"}
results = windfmu.compare("surge-10", controllers=["centralized_mpc", "pi"], settings=same).results
mpc = results["centralized_mpc"]
time = mpc["time"]
with plot_style(), mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "windfmu"}):
    figure = new_figure(4.2)
    power, thrust = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    for (name, result), colour in zip(results.items(), ("C0", "C1"), strict=True):
        label = f"{name}: {result.metrics['energy_above_greedy'] / 1e6:.0f} MJ above greedy"
        power.plot(time, result["farm_power"] / 1e6, color=colour, linewidth=1.8, label=label)
    power.plot(time, mpc["power_reference"] / 1e6, "k--", linewidth=0.9, label="Reference")
    power.axhline(mpc.metrics["greedy_power"] / 1e6, color="0.4", linestyle=":", label="Greedy power")
    power.set_ylabel("Farm power (MW)")
    power.legend(loc="lower right")
    for turbine, colour, label in ((0, "C4", "First turbine of a row"), (4, "C2", "Last turbine")):
        thrust.plot(time, mpc["thrust_coefficient"][:, turbine], color=colour, label=label)
    thrust.set(xlabel="Time (s)", ylabel="Thrust coefficient, MPC")
    thrust.legend(loc="lower right")
    figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "surge.svg", metadata={"Date": None, "Creator": None})
