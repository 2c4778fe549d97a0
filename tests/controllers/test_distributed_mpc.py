"""The distributed MPC in closed loop."""

import gc
import json
import pickle
import types

import numpy as np
import pytest
from support import closed_loop, farm_power, make, plant_inputs, rms, shared_file

from fmu_controllers.distributed_mpc.neighbourhood import Neighbourhood
from windfmu.errors import UserError
from windfmu.farm import Farm, Turbine
from windfmu.farm.builtin import builtin_farm, grid
from windfmu.model import ControllerInputs, Response
from windfmu.physics.frandsen import FrandsenFlow, FrandsenSettings
from windfmu.state import decode, encode

VARIANTS = ["accelerated", "njdc", "mjdc"]
ROWS = builtin_farm("rows-10")
# Near enough for several wakes within a short horizon. Out of order, with partial wakes and two types.
MIXED = Farm([560, 0, 290, 20, 310, 600], [30, 0, -35, 260, 240, 300], [Turbine.scaled(size) for size in (90, 110) * 3])


def controller(farm, name="distributed_mpc", **settings):
    return make(name, farm, **({"actuation_delay": 0, "horizon": 60} | settings))


def follow(mpc, signal, speed=7.5, **options):
    """Follow (0.8 + 0.2 signal) x greedy power. Returns the error over greedy power, and the commands."""
    inputs = plant_inputs(mpc.farm, np.ravel(speed)[0])
    greedy = make("frandsen", mpc.farm).start(inputs).power.sum()
    reference = (0.8 + 0.2 * np.asarray(signal)) * greedy
    plant = make("frandsen", mpc.farm, initial_thrust_coefficient=0.4)
    outputs, commands = closed_loop(mpc, plant, reference, speed, **options)
    assert all(command.status < 2 for command in commands)
    return (farm_power(outputs) - reference[: len(outputs)]) / greedy, commands


def thrusts(commands):
    return np.array([command.setpoints.thrust_coefficient for command in commands])


def wave(steps, amplitude=0.5):
    return amplitude * np.sin(np.arange(steps) / 15)


def steady_inputs(farm, step=0):
    now = make("frandsen", farm, initial_thrust_coefficient=0.5).start(plant_inputs(farm))
    return ControllerInputs(
        power_reference=now.power.sum() * (0.95 - 0.002 * step),
        power=now.power,
        wind_speed=now.wind_speed,
        wind_direction=270.0 + step,
        available=np.ones(len(farm), bool),
        efficiency=np.ones(len(farm)),
        available_power=farm.rated_power.copy(),
        response=Response(5.0, 1),
    )


@pytest.mark.parametrize("linearization", ["plan", "fixed"])
@pytest.mark.parametrize("farm", [MIXED, Farm(0, 0)], ids=["mixed", "single"])
def test_accelerated_gives_the_centralized_setpoints(farm, linearization):
    def stop_one(k, measured):
        measured.available[2:3] = not 30 <= k < 50

    options = {"speed": np.linspace(8, 9, 200), "direction": np.linspace(270, 276, 200), "delay": 1, "steps": 90}
    settings = {"horizon": 90, "actuation_delay": 1, "linearization": linearization}
    distributed, centralized = (
        follow(controller(farm, name, **settings), wave(200, 1.2), spoil=stop_one, **options)[1]
        for name in ("distributed_mpc", "centralized_mpc")
    )
    assert thrusts(distributed) == pytest.approx(thrusts(centralized), abs=2e-3)
    for ours, theirs in zip(distributed, centralized, strict=True):
        assert ours.predicted_shortfall == pytest.approx(theirs.predicted_shortfall, abs=2e3)


@pytest.mark.parametrize("steered", [False, True])
@pytest.mark.parametrize("direction", [270, 263.5, 0, 45, 111])
def test_each_agent_finds_its_own_part_of_the_wake_network(direction, steered):
    random, regular = np.random.default_rng(1), grid(6, 8, 600, 400, 90)
    types = [Turbine.scaled(size) for size in random.choice([80, 120], 48)]
    farm = Farm(regular.x + random.uniform(-100, 100, 48), regular.y + random.uniform(-100, 100, 48), types)
    flow = FrandsenFlow(farm, FrandsenSettings(), 1.0)
    state = flow.settle(np.full(48, 0.5), 8.0, direction)
    state.graph_yaw = tuple(random.uniform(-25, 25, 48)) if steered else ()
    network = flow.graph(state)
    for i in range(48):
        sources, shares, _ = Neighbourhood.of(farm, i, 0.05).wakes(direction, 0.05, state.graph_yaw)
        own = slice(network.first[i], network.first[i + 1])
        assert sources.tolist() == network.source[own].tolist()
        assert shares == pytest.approx(network.share[own], abs=1e-6)


@pytest.mark.parametrize("variant", ["njdc", "mjdc"])
def test_the_cost_never_rises_from_round_to_round(variant):
    mpc, histories = controller(MIXED, variant=variant, tolerance=0.002), []
    follow(mpc, wave(120, 1.5), steps=40, spoil=lambda k, measured: histories.append(np.array(mpc.costs)))
    assert max(map(len, histories)) > 10
    for costs in histories[1:]:
        assert (np.diff(costs) <= 1e-9 * costs[:-1]).all() and costs[-1] < costs[0]


@pytest.mark.parametrize("variant", VARIANTS)
def test_tracks_the_real_regulation_signal(variant):
    time, signal = np.loadtxt(shared_file("regulation/regd_tudelft.csv"), delimiter=",", skiprows=1).T
    mpc = controller(ROWS, variant=variant, horizon=160)
    error, _ = follow(mpc, np.interp(2 * np.arange(300), time, signal), steps=120)
    assert rms(error[20:]) < 0.0035


def test_accelerated_stores_as_much_for_a_surge_as_the_centralized_mpc():
    def energy(name, **options):
        error, _ = follow(controller(ROWS, name, horizon=160), 1.5 * (np.arange(500) >= 170), steps=300, **options)
        return np.sum(error[170:] + 0.1)

    centralized = energy("centralized_mpc")
    assert energy("distributed_mpc") >= 0.98 * centralized > energy("centralized_mpc", preview=False)


@pytest.mark.parametrize("variant", VARIANTS)
def test_agents_need_nothing_but_serialized_messages(variant):
    direct, wired = (controller(MIXED, variant=variant, horizon=90) for _ in range(2))
    wired.transport = lambda message: pickle.loads(pickle.dumps(message))
    expected, got = (thrusts(follow(mpc, wave(120, 1.2), steps=10)[1]) for mpc in (direct, wired))
    assert (got == expected).all()

    def arrays_of(*roots):
        """Every array that can be reached, but not through classes or code, or the data of turbine types."""
        seen, found, waiting = set(), {}, list(roots)
        while waiting:
            item = waiting.pop()
            if id(item) not in seen and not isinstance(item, type | types.ModuleType | types.FunctionType | Turbine):
                seen.add(id(item))
                assert not (isinstance(item, Farm) and len(item) > 1)
                if isinstance(item, np.ndarray):
                    found[id(item)] = item
                    waiting.append(item.base)
                waiting += gc.get_referents(item)
        return found

    held = [arrays_of(agent, state) for agent, state in zip(wired.agents, wired.state.agents, strict=True)]
    assert min(map(len, held)) > 10
    assert len(set().union(*held)) == sum(map(len, held))


def test_traffic_per_agent_does_not_grow_with_the_farm():
    def bytes_per_agent(rows):
        farm, sizes = grid(rows, 5, 300, 400, 90), []
        mpc, inputs = controller(farm), steady_inputs(farm)
        mpc.step(inputs)
        mpc.transport = lambda message: (sizes.append(len(pickle.dumps(message))), message)[1]
        mpc.step(inputs)
        return sum(sizes) / len(farm), max(sizes)

    (few, largest_of_few), (many, largest_of_many) = bytes_per_agent(2), bytes_per_agent(40)
    assert many < 1.2 * few and largest_of_many < 1.01 * largest_of_few


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_rest_go_on_tracking_while_agents_are_silent(variant, caplog):
    silence = {"silent_agents": "1, 2, 8", "silent_from": 30, "silent_for": 60}  # the root is among them
    error, commands = follow(controller(ROWS, variant=variant, horizon=100, **silence), wave(250), steps=130)
    assert [command.extra["answering_agents"] for command in commands] == [10] * 30 + [7] * 60 + [10] * 40
    spans = np.ptp(thrusts(commands)[29:90], axis=0)
    assert np.flatnonzero(spans == 0).tolist() == [0, 1, 7]
    assert np.ptp(thrusts(commands)[90:], axis=0).min() > 0.01
    assert np.abs(error[20:]).max() < 0.01
    assert caplog.text.count("No answer from the agents of turbines 1, 2, 8") == 1


def test_the_farm_holds_while_no_agent_answers():
    farm = grid(1, 2, 400, 0, 90)
    error, commands = follow(controller(farm, silent_agents="1, 2", silent_for=10), np.zeros(60))
    assert thrusts(commands)[:10] == pytest.approx(0.4)
    assert np.abs(error[40:]).max() < 0.002


@pytest.mark.parametrize("variant", VARIANTS)
def test_survives_calm_and_storm(variant):
    speed = np.interp(np.arange(120), [0, 10, 20, 30, 45, 55, 70], [8, 0, 0, 14, 30, 30, 8])
    error, _ = follow(controller(MIXED, variant=variant, horizon=30), np.zeros(120), speed, direction=speed * 12)
    assert np.isfinite(error).all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_restored_state_replays(variant):
    settings = {"variant": variant, "silent_agents": "2", "silent_from": 2, "silent_for": 4}
    first, second = controller(MIXED, **settings), controller(MIXED, **settings)
    for step in range(4):
        first.step(steady_inputs(MIXED, step))
    second.state = decode(json.loads(json.dumps(encode(first.state))))
    for step in range(4, 9):
        expected, got = (mpc.step(steady_inputs(MIXED, step)) for mpc in (first, second))
        assert (got.thrust_coefficient == expected.thrust_coefficient).all()
        assert got.extra["rounds"] == expected.extra["rounds"]


def test_the_times_are_consistent():
    mpc = controller(ROWS)
    extra = mpc.step(steady_inputs(ROWS)).extra
    assert set(extra) == {signal.name for signal in mpc.extra_outputs}
    assert 0 < extra["solve_time_slowest_agent"] <= extra["solve_time_parallel"] < extra["solve_time_all_agents"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("silent_agents", "11"),
        ("silent_agents", "0"),
        ("silent_agents", "1.5"),
        ("silent_for", -1),
        ("variant", "admm"),
        ("max_rounds", 0),
        ("tolerance", -0.1),
    ],
)
def test_impossible_settings_are_refused_by_name(name, value):
    with pytest.raises(UserError, match=name):
        controller(ROWS, **{name: value})
