"""A case's hardware, as it is written, stored and read again."""

import json
import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from rodlqg.model import Hardware, InputError, case_from_dict, case_to_dict, load_case
from rodlqg.model.casetext import case_to_toml


@pytest.mark.parametrize(
    "hardware",
    [
        Hardware(sample_time=0.5, track=[2, 1], sensor_lag=[0, 0.25]),
        Hardware(limits=[0, math.inf]),
        Hardware(limits=np.array([[-1, 1], [-np.inf, 2], [0, 3]]), actuator_lag="1/3"),
    ],
)
def test_it_survives_json_and_toml(hardware):
    case = replace(load_case("example3"), hardware=hardware)
    stored = json.loads(json.dumps(case_to_dict(case), allow_nan=False))
    assert case_from_dict(stored).hardware == hardware
    assert case_from_dict(tomllib.loads(case_to_toml(case))).hardware == hardware


def test_a_case_without_it_is_stored_as_before():
    assert "hardware" not in case_to_dict(load_case("example3"))


def test_options_take_the_place_of_single_keys():
    own = load_case("rig").hardware
    other = own.overridden({"delay": 0, "track": [], "limits": ["-inf", None], "sensor_lag": None})
    assert other == Hardware(sample_time=1, sensor_lag=2)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"sample_time": -1}, "hardware.sample_time: must not be negative"),
        ({"dt": 1}, "unknown key 'dt' in hardware"),
        ({"limits": [1, -1]}, "the lower one, 1, must be below the upper, -1"),
        ({"limits": 10}, "expected a pair"),
        ({"limits": [[0, 1], 2]}, "expected a pair"),
        ({"limits": [0, math.nan]}, "not a finite number"),
        ({"track": [0]}, "counted from 1"),
        ({"track": [1, 1]}, "names a sensor twice"),
        ({"track": [1.5]}, "whole number"),
        ({"track": True}, "expected a number"),
    ],
)
def test_a_bad_key_is_named(section, message):
    with pytest.raises(InputError, match=message):
        case_from_dict(case_to_dict(load_case("rig")) | {"hardware": section})
