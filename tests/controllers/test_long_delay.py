"""At a short period, a dead time of a few seconds is a delay of dozens of periods."""

import pytest

import windfmu


@pytest.mark.parametrize("controller", ["stochastic_mpc", "dr_mpc", "centralized_mpc", "distributed_mpc"])
def test_an_mpc_on_its_own_goes_on_solving_once_a_long_delay_is_identified(controller):
    plant = {"plant.period": 0.2, "plant.actuation": "power", "plant.time_constant": 0, "actuators.dead_time": 5.2}
    own = {"controller.period": 0.2, "controller.follower": False, "controller.horizon": 10, "reference.speed": 4}
    result = windfmu.run(
        controller=controller, plant="actuator_disk", farm="row-5", duration=30, settings=plant | own, in_process=True
    )
    assert result["response_delay"].max() > 5
    assert result.metrics["fallback_steps"] == 0
