"""The turbine_farm plant against published curves, closed forms and its own linear model."""

import json

import numpy as np
import pytest
from scipy.signal import welch
from support import make, plant_inputs, rms, shared_file

from windfmu import UserError
from windfmu.farm import Farm, RotorTable, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.physics.rotor_control import pitch_and_torque
from windfmu.state import decode, encode

ONE = Farm([0], [0])

# Wind (m/s), power (kW), rotor speed (rpm) and pitch (deg) of the NREL 5MW in OpenFAST, rounded, from
# data/NREL5MW/NREL5MW_Oper.csv of github.com/ebranlard/welib.
PUBLISHED = [
    *((6, 726, 7.93, 0), (7, 1176, 8.46, 0), (8, 1757, 9.13, 0), (9, 2491, 10.26, 0), (10, 3398, 11.38, 0)),
    *((11, 4474, 11.87, 0), (12, 5000, 12.1, 3.45), (13, 5000, 12.1, 6.31), (14, 5000, 12.1, 8.44)),
    *((16, 5000, 12.1, 11.89), (18, 5000, 12.1, 14.77), (20, 5000, 12.1, 17.32), (22, 5000, 12.1, 19.69)),
    (24, 5000, 12.1, 21.9),
]


def hold(plant, steps, *arguments, **options):
    inputs = plant_inputs(plant.farm, *arguments, **options)
    return [plant.step(inputs) for _ in range(steps)]


def started(farm, speed, direction=270.0, **settings):
    plant = make("turbine_farm", farm, **settings)
    return plant, plant.start(plant_inputs(farm, speed, direction))


def column(outputs, name):
    return np.array([getattr(now, name) for now in outputs])


@pytest.mark.parametrize("actuation", ["power", "thrust"])
def test_steady_curves_are_the_published_ones(actuation):
    plant, _ = started(ONE, 8.5, actuation=actuation)
    for wind, power, speed, pitch in PUBLISHED:
        now = hold(plant, 80, wind)[-1]
        assert now.power[0] / 1e3 == pytest.approx(power, rel=0.05)
        assert now.rotor_speed[0] * 30 / np.pi == pytest.approx(speed, rel=0.05)
        assert now.pitch[0] == pytest.approx(pitch, abs=1.5)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("wind", [0, 5, 7, 9, 14, 30])
@pytest.mark.parametrize("thrust", [0.0, 0.4, 8 / 9])
def test_it_starts_settled(wind, thrust, linear):
    farm = builtin_farm("irregular-16")
    plant, first = started(farm, wind, 265, actuation="thrust", initial_thrust_coefficient=thrust, linear=linear)
    last = hold(plant, 10, wind, 265, thrust)[-1]
    assert last.power == pytest.approx(first.power, abs=200)
    assert last.tower_moment == pytest.approx(first.tower_moment, abs=2e4)


def test_steady_loads_balance():
    _, now = started(ONE, 14)
    assert now.shaft_torque * now.rotor_speed * 0.944 == pytest.approx(now.power)
    assert now.tower_moment == pytest.approx(now.thrust * 87.6)


@pytest.mark.parametrize("derated_speed", ["scheduled", "rated"])
@pytest.mark.parametrize("wind", [7, 9, 12, 24])
def test_it_is_stable_from_zero_demand_to_rated(wind, derated_speed):
    plant, greedy = started(ONE, wind, derated_speed=derated_speed)
    for demand in (0.0, 5e6, 0.5 * greedy.power[0], 0.0, 0.8 * greedy.power[0], 0.1 * greedy.power[0], 5e6):
        outputs = hold(plant, 200, wind, power=demand)
        assert column(outputs[-20:], "power") == pytest.approx(min(demand, greedy.power[0]), rel=2e-3, abs=1)
        assert np.ptp(column(outputs[-20:], "rotor_speed")) < 0.005
        assert 0.7 < column(outputs, "rotor_speed").min() <= column(outputs, "rotor_speed").max() < 1.2 * 1.267


def test_a_derated_rotor_can_hold_rated_speed():
    plant, _ = started(ONE, 9, derated_speed="rated")
    assert hold(plant, 100, 9, power=1.5e6)[-1].rotor_speed == pytest.approx(122.9096 / 97, rel=1e-3)


@pytest.mark.parametrize("wind", [5, 7, 10])
def test_thrust_setpoints_are_met_and_power_rises_with_them(wind):
    plant, greedy = started(ONE, wind, actuation="thrust")
    thrusts = [0.15, 0.3, 0.45, 0.6, 0.7, 8 / 9]
    settled = [hold(plant, 150, wind, thrust=thrust)[-1] for thrust in thrusts]
    assert column(settled, "thrust_coefficient")[:-1, 0] == pytest.approx(thrusts[:-1], abs=0.005)
    assert (np.diff(column(settled, "power")[:, 0]) > 0).all()
    assert settled[-1].power == pytest.approx(greedy.power, rel=1e-4)


def test_pitch_and_torque_go_to_the_actuators_within_their_limits():
    plant, first = started(ONE, 9, actuation="pitch_torque")
    now = hold(plant, 1, 9, pitch_setpoint=np.array([30.0]), torque_setpoint=np.zeros(1))[0]
    assert now.pitch - first.pitch == pytest.approx(8.0)
    torque = now.power / (0.944 * now.rotor_speed)
    assert first.shaft_torque - torque == pytest.approx(15000 * 97 * 0.92, rel=0.05)  # a ramp behind a 0.1 s lag
    for _ in range(100):
        pitch, torque = pitch_and_torque(ONE, now.wind_speed, now.rotor_speed, np.array([1.5e6]))
        now = hold(plant, 1, 9, pitch_setpoint=pitch, torque_setpoint=torque)[0]
    assert now.power == pytest.approx(1.5e6, rel=0.01)


@pytest.mark.parametrize(("pitch", "torque"), [(0.0, 0.0), (-10.0, 1e9), (90.0, 1e9)])
def test_reckless_pitch_and_torque_leave_the_rotor_bounded(pitch, torque):
    plant, _ = started(ONE, 22, actuation="pitch_torque")
    outputs = hold(plant, 100, 22, pitch_setpoint=np.array([pitch]), torque_setpoint=np.array([torque]))
    assert 0 <= column(outputs, "rotor_speed").min() <= column(outputs, "rotor_speed").max() < 2 * 1.267


@pytest.mark.parametrize(("signal", "frequency"), [("tower_moment", 0.321), ("shaft_torque", 2.22)])
def test_tower_and_drivetrain_ring_at_their_frequencies(signal, frequency):
    plant, _ = started(ONE, 11, period=0.05)
    ringing = column(hold(plant, 2400, 11, available=np.array([False])), signal)[:, 0]
    frequencies, spectrum = np.fft.rfftfreq(2398, 0.05), np.abs(np.fft.rfft(np.diff(ringing, 2)))
    assert frequencies[np.argmax(spectrum)] == pytest.approx(frequency, rel=0.04)


def test_a_running_rotor_damps_the_tower_by_the_slope_of_its_thrust():
    plant, first = started(ONE, 9, actuation="pitch_torque", period=0.02)
    outputs = hold(plant, 400, 9.1, pitch_setpoint=first.pitch, torque_setpoint=first.shaft_torque)
    slope, moment = (outputs[0].thrust - first.thrust)[0] / 0.1, column(outputs, "tower_moment")[:, 0]
    rate, time = np.diff(moment) / 0.02, 0.02 * np.arange(398)
    terms = np.column_stack([rate[:-1], moment[1:-1] - moment[0], np.vander(time, 4)])  # the rotor's drift is slow
    damping = -np.linalg.lstsq(terms, np.diff(rate) / 0.02)[0][0]
    assert damping == pytest.approx(2 * 0.08 * 2 * np.pi * 0.321 + slope / 697462, rel=0.02)


@pytest.mark.parametrize("wind", [8, 24])
def test_a_turbine_stops_and_restarts(wind):
    plant, first = started(ONE, wind)
    stopped = hold(plant, 120, wind, available=np.array([False]))
    assert not column(stopped, "power").any()
    assert (stopped[-1].pitch, stopped[-1].rotor_speed) == pytest.approx((90, 0), abs=0.01)
    restarted = hold(plant, 90, wind)
    assert restarted[-1].power == pytest.approx(first.power, rel=0.01)
    assert column(restarted, "rotor_speed").max() < 1.1 * 1.267


def test_wakes_have_their_depth_and_arrive_with_the_air():
    plant, first = started(builtin_farm("row-5"), 10, actuation="thrust")
    left = 1 - first.thrust_coefficient[:2] / (2 + np.array([800, 400]) / 126)
    assert first.wind_speed[2] == pytest.approx(10 * left.prod())
    second = column(hold(plant, 60, 10, thrust=0.2), "wind_speed")[:, 1]
    assert second[:37] == pytest.approx(first.wind_speed[1])
    assert second[43] > first.wind_speed[1] + 0.1


def test_the_free_wind_travels_and_turns():
    plant, _ = started(Farm([0, 1200], [0, 2000]), 8)
    second = column(hold(plant, 110, 12), "wind_speed")[:, 1]
    assert (second[97], second[103]) == pytest.approx((8, 12))
    plant, _ = started(builtin_farm("row-5"), 8)
    assert hold(plant, 200, 8, 0)[-1].wind_speed == pytest.approx(8)


@pytest.mark.parametrize("direction", [270, 35])
def test_turbulence_has_kaimal_intensity_and_spectrum(direction):
    angle = np.radians(270 - direction)
    apart = 2e4 * np.arange(12)
    plant, _ = started(Farm(-apart * np.sin(angle), apart * np.cos(angle)), 12, direction, turbulence_intensity=0.1)
    wind = column(hold(plant, 2048, 12, direction), "wind_speed")
    assert rms(wind - 12) == pytest.approx(1.2, rel=0.07)
    frequency, density = welch(wind, nperseg=512, axis=0)
    kaimal = 4 * 1.2**2 * (340.2 / 12) / (1 + 6 * frequency * 340.2 / 12) ** (5 / 3)
    for octave in (slice(2**k, 2 ** (k + 1)) for k in range(1, 8)):
        assert density[octave].mean() == pytest.approx(kaimal[octave].mean(), rel=0.25)


def test_gusts_travel_downwind_and_wakes_add_to_them():
    def winds(seed):
        plant, _ = started(Farm([0, 600], [0, 0]), 10, turbulence_intensity=0.06, seed=seed)
        return column(hold(plant, 1500, 10), "wind_speed")

    wind = winds(1)
    change = np.diff(wind, axis=0)
    assert np.argmax([change[:1000, 0] @ change[lag : lag + 1000, 1] for lag in range(200)]) == 60
    relative = change.std(axis=0) / wind.mean(axis=0)
    assert relative[1] > 1.5 * relative[0]
    assert not np.allclose(winds(2), wind)


def test_a_wake_adds_the_turbulence_of_crespo_and_hernandez():
    plant, first = started(grid(20, 2, 630, 2e4, 126), 10, turbulence_intensity=0.001)
    wind = column(hold(plant, 300, 10), "wind_speed")[:, 1::2]
    induction = (1 - np.sqrt(1 - first.thrust_coefficient[0])) / 2
    assert wind.std() / wind.mean() == pytest.approx(0.9 * induction**0.8 * 0.001**0.1 * 5**-0.32, rel=0.1)


def test_deep_wakes_never_stop_the_wind():
    plant, _ = started(builtin_farm("row-5"), 9, turbulence_intensity=0.1, derated_speed="rated", seed=7)
    assert column(hold(plant, 2000, 9, power=1e6), "wind_speed").min() > 1.5


@pytest.mark.parametrize(("wind", "derated_speed"), [(8, "scheduled"), (9, "rated"), (12, "rated"), (18, "rated")])
@pytest.mark.parametrize(("gust", "extra"), [(0.0, 5e4), (0.05, 0.0)])
def test_the_linear_model_matches_for_small_steps(wind, derated_speed, gust, extra):
    responses = []
    for linear in (False, True):
        thrust = 0.3 if wind < 15 else 0.1
        plant, first = started(ONE, wind, initial_thrust_coefficient=thrust, derated_speed=derated_speed, linear=linear)
        outputs = hold(plant, 40, wind + gust, power=first.power + extra)
        names = ("pitch", "rotor_speed", "thrust", "shaft_torque")
        responses.append([column(outputs, name) - getattr(first, name) for name in names])
    for nonlinear, linear in zip(*responses, strict=True):
        assert rms(linear - nonlinear) < 0.1 * np.abs(nonlinear).max()


def test_the_linear_model_refuses_pitch_and_torque():
    with pytest.raises(UserError, match="takes no pitch and torque"):
        make("turbine_farm", ONE, linear=True, actuation="pitch_torque")


def iea_15mw():
    lines = shared_file("turbines/Cp_Ct_Cq.IEA15MW.txt").read_text().splitlines()
    rows = [np.array(line.split(), dtype=float) for line in lines if line.strip() and line[0] != "#"]
    size = len(rows[1])
    rotor = RotorTable(rows[0], rows[1], np.array(rows[3 : 3 + size]), np.array(rows[3 + size : 3 + 2 * size]))
    return Turbine.scaled(240, rotor=rotor, rated_power=15e6, inertia=3.1e8, rated_rotor_speed=0.79)


@pytest.mark.parametrize("period", [0.3, 1, 7])
def test_mixed_types_follow_their_setpoints(period):
    farm = Farm([0, 0, 0, 0], [0, 1e3, 2e3, 3e3], [*map(Turbine.scaled, (10, 80, 200)), iea_15mw()])
    plant, _ = started(farm, 15, period=period)
    for share in (0.2, 1.0, 0.0, 0.6):
        last = hold(plant, round(120 / period), 15, power=share * farm.rated_power)[-1]
        assert last.power / farm.rated_power == pytest.approx(share, abs=0.002)
        assert last.rotor_speed == pytest.approx(farm.each("rated_rotor_speed"), rel=0.005)


@pytest.mark.parametrize("settings", [{}, {"actuation": "thrust"}, {"linear": True}, {"wake": "gaussian"}])
def test_wind_from_calm_to_storm_and_a_restored_state(settings):
    farm = builtin_farm("irregular-16")
    plant, _ = started(farm, 0, turbulence_intensity=0.15, **settings)
    ramp = [plant_inputs(farm, speed, 200 + 5 * speed) for speed in np.linspace(0, 45, 300)]
    for inputs in ramp[100:200]:
        inputs.extra["yaw_setpoint"] = np.linspace(-45, 45, 16)
    outputs = [plant.step(inputs) for inputs in ramp[:150]]
    twin = make("turbine_farm", farm, turbulence_intensity=0.15, **settings)
    twin.state = decode(json.loads(json.dumps(encode(plant.state))))
    outputs += [plant.step(inputs) for inputs in ramp[150:]]
    assert np.array_equal(column([twin.step(inputs) for inputs in ramp[150:]], "power"), column(outputs[150:], "power"))
    assert all(np.isfinite(column(outputs, name)).all() for name in vars(outputs[0]) if name != "extra")
    assert 5e6 <= column(outputs, "power").max() < 7e6
    assert not hold(plant, 300, 45, 65)[-1].power.any()


def yawed(*offsets):
    return {"extra": {"yaw_setpoint": np.array(offsets, dtype=float)}}


@pytest.mark.parametrize("settings", [{}, {"linear": True}, {"actuation": "thrust"}])
def test_a_rotor_turns_at_the_drives_rate_and_loses_power_and_thrust(settings):
    plant, first = started(ONE, 9, **settings)
    outputs = hold(plant, 160, 9, **yawed(-24))
    assert [outputs[k].extra["yaw"][0] for k in (0, 39, 80, 159)] == pytest.approx([-0.3, -12, -24, -24])
    assert outputs[-1].wind_speed == pytest.approx(9)
    assert outputs[-1].power / first.power == pytest.approx(np.cos(np.radians(24)) ** 1.88, rel=0.01)
    assert outputs[-1].thrust < first.thrust or settings == {"linear": True}  # which starts derated


@pytest.mark.parametrize("settings", [{}, {"linear": True}, {"actuation": "thrust"}, {"actuation": "pitch_torque"}])
def test_a_yawed_turbine_meets_its_setpoint(settings):
    plant, now = started(ONE, 9, yaw_rate=5, **settings)
    for _ in range(120):
        felt = now.wind_speed * np.cos(np.radians(25)) ** (1.88 / 3)
        pitch, torque = pitch_and_torque(ONE, felt, now.rotor_speed, np.array([1.5e6]))
        now = hold(plant, 1, 9, thrust=0.4, power=1.5e6, pitch_setpoint=pitch, torque_setpoint=torque, **yawed(25))[0]
    if settings == {"actuation": "thrust"}:
        assert now.thrust_coefficient == pytest.approx(0.4, abs=0.005)
    else:
        assert now.power == pytest.approx(1.5e6, rel=0.01)


@pytest.mark.parametrize("linear", [False, True])
def test_a_yawed_turbine_cuts_out_in_the_same_wind(linear):
    plant, _ = started(ONE, 24, yaw_rate=5, linear=linear)
    assert hold(plant, 60, 24, **yawed(30))[-1].power > 4e6
    assert hold(plant, 60, 26, **yawed(30))[-1].power == 0


@pytest.mark.parametrize("wake", ["top_hat", "gaussian"])
@pytest.mark.parametrize("direction", [270, 0])
def test_a_positive_offset_moves_the_wake_to_the_right_with_the_air(wake, direction):
    places = np.array([0, 900 - 100j, 900 + 100j]) * np.exp(1j * np.radians(270 - direction))
    farm = Farm(places.real, places.imag)
    plant, first = started(farm, 9, direction, wake=wake, yaw_rate=90)
    wind = column(hold(plant, 130, 9, direction, **yawed(25, 0, 0)), "wind_speed")
    assert wind[:99] == pytest.approx(np.tile(first.wind_speed, (99, 1)))
    assert wind[103, 1] < first.wind_speed[1] == pytest.approx(first.wind_speed[2])
    assert wind[103, 2] > first.wind_speed[2] + 0.1
    assert hold(plant, 250, 9, direction)[-1].wind_speed == pytest.approx(first.wind_speed)


@pytest.mark.parametrize("wake", ["top_hat", "gaussian"])
def test_a_wake_drifts_with_the_cross_wind_of_a_yawed_rotor_upwind(wake):
    def lopsidedness(x):
        farm = Farm([*x, 1260, 1260], [0] * len(x) + [-70, 70])
        plant, _ = started(farm, 9, wake=wake, yaw_rate=90, period=200)
        wind = hold(plant, 1, 9, **yawed(25, *[0] * (len(x) + 1)))[-1].wind_speed
        return wind[-1] / wind[-2]

    assert lopsidedness([0, 630]) > lopsidedness([0]) + 0.01


def test_a_wake_can_be_steered_onto_a_rotor():
    plant, first = started(Farm([0, 900], [0, -205]), 9, yaw_rate=90, period=150)
    assert first.wind_speed[1] == 9
    assert hold(plant, 1, 9, **yawed(30, 0))[-1].wind_speed[1] < 8.95


def test_gaussian_wakes_are_those_of_floris():
    floris = pytest.importorskip("floris")
    document = floris.FlorisModel.get_defaults()
    document["wake"]["enable_secondary_steering"] = False  # with it, FLORIS's field plots deflect even a lone wake more
    model, aside = floris.FlorisModel(document), np.linspace(-150, 150, 13)
    model.set(wind_speeds=[9], wind_directions=[270], turbulence_intensities=[0.08], wind_shear=0.0)
    farm = Farm([0, *[900] * 13], [0, *aside], [Turbine(), *[Turbine.scaled(10, hub_height=90)] * 13])
    plant, _ = started(farm, 9, wake="gaussian", wake_turbulence=0.08, yaw_rate=90, period=150)
    for offset, tolerance in ((0.0, 0.01), (20.0, 0.1)):
        model.set(yaw_angles=[[offset]])
        theirs = 9 - model.sample_flow_at_points(np.full(13, 900), aside, np.full(13, 90))[0]
        ours = 9 - hold(plant, 1, 9, **yawed(offset, *[0] * 13))[-1].wind_speed[1:]
        assert ours == pytest.approx(theirs, abs=tolerance * theirs.max())
        assert ours @ aside / ours.sum() == pytest.approx(theirs @ aside / theirs.sum(), abs=4)
