import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pytest

from windfmu import State, UserError, setting
from windfmu.settings import Numbers, Settings
from windfmu.state import decode, encode


class Example(Settings):
    gain: float = setting(1.0, "A gain", unit="s", low=0, high=2)
    count: int = setting(3, "A count")
    on: bool = setting(True, "A switch")
    mode: Literal["a", "b"] = setting("a", "A choice")
    values: Numbers = setting((1.0,), "A list", low=0)


def test_text_becomes_the_declared_types():
    parsed = Example.parse({"gain": "1e-1", "count": "4", "on": "false", "values": "[1, 2.5]"})
    assert parsed == Example(gain=0.1, count=4, on=False, values=(1.0, 2.5))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"gain": 3}, "x.gain = 3.0 is out of range. It takes 0 to 2 s"),
        ({"gain": "nan"}, "x.gain.*finite"),
        ({"gain": True}, "x.gain takes a number"),
        ({"count": 1.5}, "x.count"),
        ({"mode": "c"}, "x.mode.*'a' or 'b'"),
        ({"values": "1, -1"}, "x.values = -1"),
        ({"gian": 1}, "Did you mean x.gain"),
    ],
)
def test_a_bad_value_is_refused_by_name(values, message):
    with pytest.raises(UserError, match=message):
        Example.parse(values, "x")


@dataclass
class ExampleState(State):
    content: Any
    added_later: int = 7


def test_a_state_survives_json_bit_for_bit():
    array, generator = np.array([[np.nan, 1 / 3], [np.inf, -0.0]]).T, np.random.default_rng(5)
    generator.random(3)
    state = ExampleState({1: (array, None), "inner": [ExampleState(generator), np.float64(0.1)]})
    copy = decode(json.loads(json.dumps(encode(state))))
    assert copy.content[1][0].tobytes() == array.tobytes()
    assert copy.content["inner"][0].content.random() == generator.random()
    assert copy.content["inner"][1] == 0.1


def test_a_stored_state_gets_the_default_of_a_newer_field():
    assert decode({"state": "ExampleState", "fields": {"content": 1}}) == ExampleState(1, 7)


def test_what_a_state_cannot_hold_is_named():
    with pytest.raises(UserError, match="cannot hold a set"):
        encode(ExampleState({1}))
