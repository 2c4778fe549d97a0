"""centralized_mpc against pi on Horns Rev 1 and London Array, in measured, turning wind and without a preview.

The plant is turbine_farm, and the reference base 0.7 and amplitude 0.15 of the real RegD signal, for 900 s. The MPC
must track no worse than pi, score 0.9, and take under 1 s in every step. field.py adds turbulence.
"""

from harness import DATA, print_table, verdict

import windfmu

CASES = [("hornsrev1", 80, 0.0), ("london_array", 120, 0.0)]


def main():
    if not DATA.exists():
        raise SystemExit("This needs ../shared/data.")
    rows = [("Farm", "Turbulence", "Controller", "RMSE, %", "PJM score", "Slowest step, ms", "Target")]
    for layout, diameter, turbulence in CASES:
        pi, mpc = windfmu.compare(
            controllers=["pi", "centralized_mpc"],
            plant="turbine_farm",
            farm=DATA / f"layouts/{layout}.csv",
            wind=DATA / "wind/hycon_2h_2hz.csv",
            regulation=DATA / "regulation/regd_tudelft.csv",
            settings={
                "turbine.diameter": diameter,
                "wind.turbulence_intensity": turbulence,
                "reference.base": 0.7,
                "reference.amplitude": 0.15,
                "reference.preview": False,
            },
        ).rows
        met = mpc["rmse"] <= pi["rmse"] and mpc["pjm_score"] >= 0.9 and mpc["solve_time_max"] < 1
        for run in (pi, mpc):
            figures = (
                f"{100 * run['rmse_relative']:.4f}",
                f"{run['pjm_score']:.3f}",
                f"{1e3 * run['solve_time_max']:.0f}",
            )
            rows.append(
                (
                    layout,
                    str(turbulence),
                    run["controller"],
                    *figures,
                    verdict(met) if run is mpc else "",
                )
            )
    print_table(rows, "")


if __name__ == "__main__":
    main()
