import io
import sys

import numpy as np
import pytest
from fmi_support import require
from support import closed_loop, farm_power, make

from adapters.octave.messages import encode, receive
from windfmu.farm.builtin import builtin_farm

TRY = "function attempt(call), try, call(); disp('no error'); catch e, disp([e.identifier ' ' e.message]); end, end;"


def test_messages_keep_numbers_and_text_exactly_through_octave(octave, tmp_path):
    fields = {"numbers": [1 / 3, -1e-300, np.inf, np.nan], "none": [], "text": "a; b' \"é%s\n", "blank": ""}
    (tmp_path / "message").write_bytes(encode(fields))
    script = """
        file = fopen('message');
        fputs(stdout, ['chatter ' windfmu_encode(windfmu_decode(@(n) fread(file, [1, n], 'char=>char')))]);
    """
    printed = bytearray()
    back = receive(io.BytesIO(octave(script, cwd=tmp_path).encode()), printed.extend)
    np.testing.assert_equal(back, fields | {"none": np.empty(0)})
    assert printed == b"chatter "


def test_a_script_closes_the_same_loop_as_python(octave, fmus, survivors):
    script = """
        plant = WindFmu(getenv('PLANT'), 'actuation', 'power', 'initial_thrust_coefficient', 0.4);
        controller = WindFmu(getenv('CONTROLLER'), struct('integral_scale', 0.8));
        now = plant.start();
        target = 3.8e6 + 3e5 * sin((0:59) / 15);
        for k = 1:60
          fprintf('%.17g ', now.farm_power);
          out = controller.step('power_reference', target(k), 'power_reference_preview', target(k + 1:end), ...
                                'power', now.power', 'wind_speed', now.wind_speed);
          now = plant.step('power_setpoint', out.power_setpoint);
        end
    """
    power = np.array(octave(script, PLANT=fmus["frandsen"], CONTROLLER=fmus["pi"]).split(), dtype=float)
    farm, reference = builtin_farm("rows-10"), 3.8e6 + 3e5 * np.sin(np.arange(60) / 15)
    controller = make("pi", farm, actuation_delay=0, integral_scale=0.8)
    plant = make("frandsen", farm, actuation="power", initial_thrust_coefficient=0.4)
    assert power == pytest.approx(farm_power(closed_loop(controller, plant, reference, tell=False)[0]), rel=1e-9)
    assert power[20:] == pytest.approx(reference[20:], rel=0.01)
    assert not survivors()


def test_mistakes_are_named_and_leave_the_fmu_usable(octave, fmus, survivors):
    script = """
        file = getenv('FMU');
        attempt(@() WindFmu('absent.fmu'));
        attempt(@() WindFmu(file, 'perod', 2));
        attempt(@() WindFmu(file, 'python', 'no-such-python'));
        c = WindFmu(file, 'period', 2);
        attempt(@() c.step('powr', 1));
        attempt(@() c.step('power', [1, 2, 3]));
        attempt(@() c.step('power', {1}));
        attempt(@() c.step('power'));
        out = c.step('power_reference', 4e6, 'power', [NaN, 4e5 * ones(1, 9)], 'wind_speed', 8);
        fprintf('%d %d %d %s\\n', c.step_size, out.status, numel(out.power_setpoint), lastwarn());
        c.close();
        attempt(@() c.step());
    """
    lines = octave(TRY + script, FMU=fmus["pi"]).splitlines()
    expected = [
        "windfmu:usage Cannot open absent.fmu",
        "Did you mean period?",
        "WINDFMU_PYTHON",
        "Did you mean power?",
        "power has 3 values, but the FMU takes 10",
        "power must be real numbers",
        "NAME, VALUE pairs",
        "2 1 10 pi: power[1] = nan",
        "was closed",
    ]
    for line, part in zip(lines, expected, strict=True):
        assert part in line
    assert not survivors()


@pytest.mark.parametrize(
    ("body", "message"), [("exit 1", "ended unexpectedly"), ("exec sleep 600", "no answer in 2 s")]
)
def test_a_child_that_dies_or_hangs_is_reported_and_removed(octave, tmp_path, survivors, body, message):
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\n{body}\n")
    python.chmod(0o755)
    assert message in octave(TRY + "attempt(@() WindFmu('any.fmu', 'timeout', 2))", WINDFMU_PYTHON=python)
    assert not survivors()


def test_the_java_pipes_that_matlab_uses_reach_the_fmu(octave, fmus, survivors):
    require(octave("disp(usejava('jvm'))").strip() == "1", "a Java runtime for Octave")
    script = """
        child = windfmu_spawn({getenv('PYTHON'), '-m', 'adapters.octave.fmu_server'}, true);
        child.write(windfmu_encode(struct('windfmu_call', 'open', 'windfmu_file', getenv('FMU'), 'period', 3)));
        text = '';
        while ~any(text == ';') && child.running()
          pause(0.05);
          text = [text, child.read(1000)];
        end
        disp(text);
        child.stop();
    """
    printed = octave(script, PYTHON=sys.executable, FMU=fmus["pi"])
    assert receive(io.BytesIO(printed.encode())) == {"step_size": 3}
    assert not survivors()
