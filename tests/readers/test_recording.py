import numpy as np
import pytest
from numpy.testing import assert_array_equal

from windfmu.errors import UserError
from windfmu.readers.recording import read_recording
from windfmu.results.recording import Recording


def test_a_run_reads_back_exactly(tmp_path):
    power = np.random.default_rng(1).uniform(0, 5e6, (3, 12))
    power[0, 1] = np.nan
    recording = Recording(tmp_path / "timeseries.csv")
    for time, row in enumerate(power):
        recording.append(
            time, {"power_reference": row[:1], "farm_power": row[:1], "power": row, "available": np.ones(12)}
        )
    recording.close()
    signals = read_recording(tmp_path / "timeseries.csv")
    assert_array_equal(signals["time"], [0, 1, 2])
    assert_array_equal(signals["power"], power)
    assert_array_equal(signals["farm_power"], power[:, 0])


def test_units_order_and_text(write):
    signals = read_recording(write("Power_2 [kW];note;Time [min];Power_1 [MW]\n1,5;a;0;2\n2,5;b;1;3\n"))
    assert {name: values.tolist() for name, values in signals.items()} == {
        "time": [0, 60],
        "power": [[2e6, 1500], [3e6, 2500]],
    }


@pytest.mark.parametrize(
    ("header", "message"),
    [("time,power[1],power[3]", "2 is missing"), ("time,power_1,power[1]", "twice"), ("0,1,2", "needs a header")],
)
def test_refusals(write, header, message):
    with pytest.raises(UserError, match=message):
        read_recording(write(f"{header}\n1,5,6\n"))
