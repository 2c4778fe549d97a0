"""The baseline that the predictive controllers are judged against."""

from windfmu.model import Controller, ControllerInputs, ControllerSettings, Setpoints, setting


class PiSettings(ControllerSettings):
    proportional_scale: float = setting(1.0, "Factor on the follower's proportional gain", unit="1", low=0, high=10)
    integral_scale: float = setting(1.0, "Factor on the follower's integral gain", unit="1", low=0, high=10)


class Pi(Controller[PiSettings]):
    """The follower alone, with an even reserve: feedforward and PI control of the farm's power.

    The target is shared in proportion to the turbines' available power. The follower feeds the preview or a
    forecast through the identified response, closes the predicted error, and integrates what the model does not
    explain. What a saturated turbine cannot give goes to the others. It has no wake model.
    """

    settings_class = PiSettings
    predictive = uses_follower = True

    def follower_gains(self) -> tuple[float, float]:
        return self.settings.proportional_scale, self.settings.integral_scale

    def step(self, inputs: ControllerInputs) -> Setpoints:
        shortfall = float(inputs.preview.max(initial=inputs.power_reference) - inputs.available_power.sum())
        return Setpoints(shares=inputs.available_power, predicted_shortfall=shortfall)
