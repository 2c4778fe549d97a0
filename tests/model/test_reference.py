"""What the reference plays, and when."""

import numpy as np
import pytest

from windfmu import Farm
from windfmu.model.reference import Playlist, Reference, ReferenceSettings


def test_the_reference_follows_its_formula_and_the_preview_starts_one_control_period_ahead():
    shape = {"base": 0.7, "amplitude": 0.2, "greedy_power": 1e7, "speed": 2}
    settings = ReferenceSettings.parse(shape | {"period": 0.5, "preview_period": 3, "preview_steps": 4})
    reference = Reference(Farm([0], [0]), settings, Playlist(regulation=np.array([[0.0, 100], [0, 1]])))
    now = [reference.step() for _ in range(10)][-1]
    times = np.array([5, 8, 11, 14, 17])
    assert [now.power_reference, *now.preview] == pytest.approx(1e7 * (0.7 + 0.2 * 2 * times / 100))
