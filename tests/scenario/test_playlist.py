import numpy as np
import pytest
from support import ROOT

from windfmu.errors import UserError
from windfmu.model.reference import Reference
from windfmu.scenario.loading import load_scenario
from windfmu.scenario.playlist import load_playlist, reference_settings

EXAMPLES = ROOT / "examples" / "data"


def player(settings=None, **flags):
    scenario = load_scenario(controller="pi", settings=settings, **flags)
    farm = scenario.load_farm()
    return Reference(farm, reference_settings(scenario), load_playlist(scenario, farm))


def test_a_short_run_carries_a_short_part_of_a_long_file(write):
    path = write("time,P [kW]\n" + "".join(f"{time},{time}\n" for time in range(0, 200_000, 10)))
    played = player({"reference.start": 5005, "reference.speed": 2}, regulation=path, duration=100)
    assert played.playlist.absolute_reference.shape[1] < 1500
    assert [played.at(time).power_reference for time in (0, 100)] == pytest.approx([5005e3, 5205e3])
    with pytest.raises(UserError, match=r"reference\.start is 300000 s"):
        player({"reference.start": 3e5}, regulation=path)


def test_wind_turns_the_short_way_and_its_end_is_announced(write, caplog):
    played = player({"wind.start": 5}, wind=write("t,ws,wd\n0,8,350\n20,10,30\n"), duration=60)
    assert (played.at(5).free_wind_speed, played.at(5).wind_direction) == pytest.approx((9, 10))
    assert caplog.messages == ["input.csv ends 15 s into the 60 s run. Its last value is held."]


def test_a_constant_target(write):
    assert player({"reference.power": 3e6}).at(500).power_reference == 3e6
    with pytest.raises(UserError, match=r"reference\.power"):
        player({"reference.power": 3e6}, regulation=write("t,v\n0,0\n"))


def test_a_reference_in_the_wrong_unit_is_announced(write, caplog):
    player(regulation=write("t,P [kW]\n0,5\n900,6\n"))
    assert "Check reference.unit" in caplog.text


@pytest.mark.parametrize(
    ("farm", "regulation", "wind"),
    [("layout.csv", "reference_mw.csv", "wind.csv"), ("windio/farm.yaml", "regulation_by_day.csv", "gust.wnd")],
)
def test_the_examples_load_without_settings_or_warnings(caplog, farm, regulation, wind):
    played = player(
        {"reference.speed": 1}, farm=EXAMPLES / farm, regulation=EXAMPLES / regulation, wind=EXAMPLES / wind
    )
    assert len(played.farm) == 6
    assert np.ptp([played.at(time).power_reference for time in range(0, 900, 60)]) > 0
    assert not caplog.messages
