"""The follower and its estimator, on turbines that are slow, deaf or short of wind."""

import numpy as np
import pytest
from family import CALM, FROM_GREEDY, TRACKING, Integrator, error, member
from support import ROOT, closed_loop, farm_power, make, rms, settled_plant

import windfmu
from windfmu import Controller, Setpoints, UserError
from windfmu.control.identification import Identification
from windfmu.cosim.actuators import Actuators
from windfmu.cosim.sensors import Sensors
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.disk import available_power, rotor_efficiency
from windfmu.physics.rotor_control import steady_power
from windfmu.scenario.loading import load_scenario
from windfmu.scenario.sections import ActuatorsSection

ROW = builtin_farm("row-5")
ONE = grid(1, 1, 0, 0, 126)


def run(controller, settings, duration=150):
    result = windfmu.run("field-9", controller=controller, duration=duration, settings=settings, in_process=True)
    assert result.metrics["fallback_steps"] == 0
    return result


@pytest.mark.parametrize(("seed", "name"), list(enumerate(TRACKING, 21)))
def test_on_awkward_turbines_each_beats_a_slow_integrator_and_takes_over_without_a_dip(seed, name):
    ours, plain = (error(run(chosen, member(seed) | FROM_GREEDY | CALM)) for chosen in (name, Integrator))
    assert rms(ours[60:]) < 1.1 * rms(plain[60:])
    assert ours.min() > -5


def identified(reference, **actuators):
    farm, found = grid(1, 3, 500, 0, 126), Identification.settled(np.full(3, 0.5), 1.0, 0)
    turbines, power = Actuators(ActuatorsSection(**actuators), farm, 1.0), np.full(3, 2.5e6)
    turbines.start({"power_setpoint": power})
    for asked in reference:
        found.observe(power / 5e6, True)
        found.record(np.full(3, asked))
        power = turbines.carry({"power_setpoint": np.full(3, 5e6 * asked)})["power_setpoint"]
    return found


def test_dead_time_rise_fall_and_ramp_are_identified_apart():
    found = identified(
        np.repeat([0.5, 0.6, 0.55, 0.2, 0.25], 20), dead_time=3, rise_time=10, fall_time=2, ramp_rate=0.02
    )
    assert found.delay == 3
    assert found.dynamics == pytest.approx((1 - np.exp(-1 / 10), 1 - np.exp(-1 / 2), 0.02))


def test_nothing_is_identified_from_rounding_noise_nor_a_rise_from_a_fall():
    still = identified(
        0.5 + 1e-9 * np.random.default_rng(1).standard_normal(100), dead_time=3, rise_time=5, fall_time=5
    )
    assert (still.delay, still.time_constant) == (0, 0)
    assert identified(np.repeat([0.5, 0.3], 20), rise_time=10, fall_time=5).dynamics[:2] == pytest.approx(
        (1, 0.1813), abs=1e-4
    )


def follow(reference, most, answer, wind=9.0):
    """`pi` around turbines whose power is `answer(power, setpoint)` within `most(time)`."""
    power, rows = most(0), []
    with windfmu.open_controller("pi", ROW, {"actuation_delay": 0}) as controller:
        for time, target in enumerate(reference):
            outputs = controller.step(time, power_reference=target, power=power, wind_speed=wind)
            rows.append((power.sum(), outputs["farm_available_power"]))
            power = answer(power, np.minimum(outputs["power_setpoint"], most(time)))
    return np.array(rows).T


DESCRIBED = available_power(ROW, np.full(5, 9.0), rotor_efficiency(ROW))


def test_a_previewed_reference_is_met_exactly_through_a_known_delay_and_lag():
    reference, pole = DESCRIBED.sum() * (0.6 + 0.05 * np.sin(np.arange(70) / 4)), np.exp(-1 / 5)
    known = {"actuation": "power", "actuation_delay": 3, "time_constant": 5, "identify_response": False}
    power, sent, given = 0.6 * DESCRIBED, [0.6 * DESCRIBED] * 3, []
    with windfmu.open_controller("pi", ROW, known) as controller:
        for time in range(60):
            told = {"power_reference": reference[time], "power_reference_preview": reference[time + 1 :]}
            sent.append(controller.step(time, power=power, wind_speed=9, **told)["power_setpoint"])
            given.append(power.sum())
            power = pole * power + (1 - pole) * sent[time]
    assert given[20:] == pytest.approx(reference[20:60], rel=1e-5)


def test_a_slow_rise_is_not_read_as_inefficiency():
    reference = DESCRIBED.sum() * (0.7 + 0.1 * np.sin(np.arange(600) / 10))
    power, believed = follow(reference, lambda time: DESCRIBED, lambda now, to: np.minimum(to, now + 0.1 * (to - now)))
    assert believed == pytest.approx(DESCRIBED.sum(), rel=0.03)
    assert power[300:] == pytest.approx(reference[300:], rel=0.005)


def test_available_power_falls_on_evidence_and_recovers():
    def most(time):
        return DESCRIBED * (0.6 if 50 <= time < 350 else 1.0)

    power, believed = follow(np.full(700, 0.95 * DESCRIBED.sum()), most, lambda now, to: to)
    assert believed[[349, 699]] / DESCRIBED.sum() == pytest.approx([0.6, 1.0], abs=0.03)
    assert power[365:] == pytest.approx(0.95 * DESCRIBED.sum(), rel=0.005)


@pytest.mark.parametrize("stuck_at", [0.1, 1.0])
def test_the_others_make_up_for_a_turbine_that_does_not_listen(stuck_at):
    def answer(now, to):
        return np.append(stuck_at * DESCRIBED[0], to[1:])

    reference = DESCRIBED.sum() * (0.6 + 0.05 * np.sin(np.arange(150) / 20))
    assert follow(reference, lambda time: DESCRIBED, answer)[0][60:] == pytest.approx(reference[60:], rel=0.002)


@pytest.mark.parametrize("name", ["centralized_mpc", "stochastic_mpc"])
def test_gusts_and_noise_stay_out_of_a_thrust_planners_power_setpoints(name):
    ours, papers = (run(name, {"controller.follower": follower}, 100) for follower in (True, False))
    assert rms(error(ours)[30:]) < 0.3 * rms(error(papers)[30:])


@pytest.mark.parametrize(
    ("name", "plant", "wired"),
    [
        ("centralized_mpc", "frandsen", "thrust"),
        ("centralized_mpc", "frandsen", "power"),
        ("adjoint_mpc", "dynamic_wake", "pitch_torque"),
    ],
)
def test_at_its_defaults_a_controller_finds_which_setpoint_is_wired(name, plant, wired):
    farm, seen = builtin_farm("rows-10"), []
    controller = make(name, farm, horizon=60)
    step = controller.step
    controller.step = lambda inputs: (seen.append(inputs.actuation), step(inputs))[1]
    reference = 5.5e6 * (1 + 0.05 * np.sin(np.arange(260) / 25))
    turbines = make(plant, farm, actuation=wired, initial_thrust_coefficient=0.4)
    outputs, _ = closed_loop(controller, turbines, reference, 9, delay=1, steps=200, tell=False)
    assert (seen[0], seen[-1]) == ("power", wired)
    assert farm_power(outputs)[30:] == pytest.approx(reference[30:200], rel=0.03)
    assert farm_power(outputs)[170:] == pytest.approx(reference[170:200], rel=0.003)


@pytest.mark.parametrize("name", ["pi", "centralized_mpc"])
@pytest.mark.parametrize("delay", [0, 1])
def test_taking_over_prompt_turbines_by_thrust_inverts_no_lag(name, delay):
    controller = make(name, ROW, actuation_delay=delay)
    outputs, _ = closed_loop(controller, make("frandsen", ROW, time_constant=0), np.full(25, 3e6), delay=delay)
    assert farm_power(outputs).min() > 3e6 - 0.05 * outputs[0].power.sum()


def test_a_wake_plan_drifts_without_its_preference_and_not_with_it():
    def spread(**settings):
        controller, reference = (
            make("centralized_mpc", ROW, upwind_reserve=0, **settings),
            3.2e6 * (1 + 0.15 * np.sin(np.arange(800) / 30)),
        )
        commands = closed_loop(controller, settled_plant("frandsen", controller, 3.2e6), reference, steps=600)[1]
        return np.ptp(commands[-1].setpoints.thrust_coefficient)

    assert spread() < 0.5 * spread(preference=0)


def test_a_users_controller_is_followed_only_if_it_asks():
    class Half(Controller):
        kind = "power"

        def step(self, inputs):
            return Setpoints(**{self.kind: np.full(9, inputs.power_reference / 18)})

    class Asking(Half):
        kind = "shares"

    own, followed = (run(model, CALM, 20) for model in (Half, Asking))
    assert own["farm_power"][-1] == pytest.approx(own["power_reference"][-1] / 2, rel=0.02)
    assert followed["farm_power"][-1] == pytest.approx(followed["power_reference"][-1], rel=0.02)


def carried(setpoints, step=1.0, **settings):
    actuators = Actuators(ActuatorsSection(**settings), ONE, step)
    actuators.start({"power_setpoint": np.array([2e6])})
    return [
        actuators.carry({"power_setpoint": np.array([1e6 * value])})["power_setpoint"][0] / 1e6 for value in setpoints
    ]


def test_the_actuators_follow_their_formulas():
    assert carried([3, 3, 3], dead_time=1.5) == pytest.approx([2, 2.5, 3])
    assert carried([3, 3, 1], rise_time=4) == pytest.approx([3 - np.exp(-1 / 4), 3 - np.exp(-2 / 4), 1])
    assert carried([0, 0, 0], ramp_rate=0.1, floor=0.16) == pytest.approx([1.5, 1, 0.8])
    assert carried([1], deaf=(1,)) == [5]
    with pytest.raises(UserError, match="act on power setpoints"):
        run("pi", {"actuators.floor": 0.1, "plant.actuation": "thrust"})


def test_the_actuators_settings_are_in_seconds_whatever_the_step():
    assert carried([3, 3, 3], 0.5, dead_time=0.6) == pytest.approx([2, 2.8, 3])
    assert carried([3, 3], 0.5, rise_time=4)[-1] == pytest.approx(3 - np.exp(-1 / 4))
    assert carried([0, 0], 0.5, ramp_rate=0.1) == pytest.approx([1.75, 1.5])


def test_the_sensors_noise_and_dropouts_have_the_given_size():
    sensors = Sensors(load_scenario(settings={"sensors.wind_noise": 0.3, "sensors.dropout": 0.1}), 10, ())
    read = np.array([sensors.read({"wind_speed": np.full(10, 8.0)}, time)["wind_speed"] for time in range(1000)])
    assert (np.nanmean(read), np.nanstd(read), np.isnan(read).mean()) == pytest.approx((8, 0.3, 0.1), abs=0.01)


@pytest.mark.parametrize(("scheme", "delay"), [("gauss-seidel", 0), ("jacobi", 1)])
def test_a_setpoint_reaches_the_plant_at_once_or_under_jacobi_a_step_later(scheme, delay):
    class Counter(Controller):
        steps = 0

        def step(self, inputs):
            self.steps += 1
            return Setpoints(thrust_coefficient=np.full(10, 0.1 * self.steps))

    settings = {"cosim.scheme": scheme, "plant.time_constant": 0, "plant.actuation": "thrust"}
    result = windfmu.run(controller=Counter, duration=5, settings=settings, in_process=True)
    assert result["thrust_coefficient"][2:, 0] == pytest.approx(0.1 * (np.arange(2, 6) - delay))


def test_sensors_are_held_and_biased():
    seen = []

    class Reader(Controller):
        def step(self, inputs):
            seen.append(inputs.wind_speed)
            return Setpoints(shares=inputs.available_power)

    result = run(Reader, {"sensors.wind_noise": 0, "sensors.period": 3, "sensors.wind_bias": 0.1}, 9)
    assert np.array(seen) == pytest.approx(1.1 * np.repeat(result["wind_speed"][:9:3], 3, axis=0))


def test_in_gusts_adjoint_mpc_stores_energy_in_its_rotors_without_overspeed():
    ours, theirs = run("adjoint_mpc", {"plant.actuation": "pitch_torque"}), run("pi", {})
    assert ours["rotor_speed"][90:].mean() > 1.05 * theirs["rotor_speed"][90:].mean()
    assert ours["rotor_speed"].max() < 1.03 * ours.farm.turbines[0].rated_rotor_speed


@pytest.mark.parametrize("actuation", ["power", "thrust"])
@pytest.mark.parametrize(("speed", "power"), [(8, 1.8e6), (15, 5e6)])
def test_the_estimate_starts_from_the_users_curve(actuation, speed, power):
    curve = {"turbine.file": ROOT / "tests/readers/turbines/power_curve.csv", "turbine.diameter": 126}
    with windfmu.open_controller("pi", "row-5", curve | {"actuation": actuation}) as controller:
        outputs = controller.step(0, power_reference=5e6, power=1e6, wind_speed=speed)
    assert outputs["available_power"] == pytest.approx(power, rel=0.01)


def test_brief_lulls_do_not_wear_the_estimate_of_available_power_down():
    settings = {"wind.turbulence_intensity": 0.12, "reference.amplitude": 0}
    result = windfmu.run("field-9", controller="pi", duration=2000, settings=settings, in_process=True)
    true = np.mean([steady_power(result.farm, wind) for wind in result["wind_speed"][-500:]])
    assert result["available_power"][-500:].mean() == pytest.approx(true, rel=0.05)
