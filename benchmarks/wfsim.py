"""The thesis's cases on WFSim, for our controllers and their baselines.

    python benchmarks/wfsim.py CHECKOUT [--cases regd surge ...] [--controllers pi thesis ...]

The checkout is WFSim's master, or 29bef51 for the plant of van de Scheur (2020). `thesis` is `centralized_mpc` with the
thesis's settings. Every controller is offered the same preview. A run takes about three minutes of processor time.
"""

import argparse

from harness import data_file, print_table

import windfmu
from windfmu.studies.calibration import calibrate
from windfmu.studies.papers.vandescheur import THESIS, WFSIM_MODELS

CASES = {
    "regd": ("tracking-10", {}),
    "regd-0.3": ("tracking-10", {"reference.amplitude": 0.3}),
    "regd-jacobi": ("tracking-10", {"cosim.scheme": "jacobi"}),
    "regd-64": ("tracking-64", {}),
    "surge": ("surge-10", {}),
    "step": ("surge-10", {"reference.smoothing": 0}),
    "surge-310": ("surge-10", {"controller.horizon": 310}),
}


def figure(home, case, controller):
    scenario, settings = CASES[case]
    if controller == "thesis":
        controller = "centralized_mpc"
        settings = settings | {f"controller.{name}": value for name, value in (THESIS | WFSIM_MODELS[scenario]).items()}
    surge = scenario == "surge-10"
    metrics = windfmu.run(
        scenario,
        controller=controller,
        plant="wfsim",
        regulation=None if surge else data_file("regulation/regd_tudelft.csv"),
        settings=settings | {"plant.home": home},
    ).metrics
    text = (
        f"{metrics['energy_above_greedy'] / 1e6:.1f} MJ above greedy"
        if surge
        else f"{metrics['rmse'] / 1e6:.4f} MW RMSE"
    )
    return f"{text}, {metrics['fallback_steps']} steps on the fallback"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout")
    parser.add_argument("--cases", nargs="*", choices=CASES, default=["regd", "surge"])
    parser.add_argument("--controllers", nargs="+", default=["centralized_mpc", "thesis", "stochastic_mpc", "pi"])
    parser.add_argument("--calibration", action="store_true", help="also fit one recorded trace, and predict another")
    options = parser.parse_args()
    for case in options.cases:
        for controller in options.controllers:
            print_table([(case.ljust(12), controller.ljust(16), figure(options.checkout, case, controller))])
    if options.calibration:
        fit = calibrate(data_file("wfsim/rows10_random.csv"), validate=data_file("wfsim/rows10_steps.csv"))
        print(f"  The calibrated model predicts the other trace to {fit.comparisons[1].rmse / 1e6:.4f} MW RMSE")


if __name__ == "__main__":
    try:
        main()
    except windfmu.UserError as error:
        raise SystemExit(str(error)) from error
