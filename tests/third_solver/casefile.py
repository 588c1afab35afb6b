"""The keys of a case file, with their defaults. A key that is not listed here is an error."""

import numpy as np

PLACE = dict.fromkeys(("position", "span", "shape"))
MATERIAL = {"capacity": 1, "diffusivity": 1, "velocity": 0, "reaction": 0}
VIBRATING = {"length": 1, "density": 1, "damping": {}}
KEYS = {
    "rod": {"length": 1, **MATERIAL, "left": "neumann", "right": "neumann"},
    "plate": {"size": [1, 1], "diffusivity": 1, "reaction": 0}
    | dict.fromkeys(("left", "right", "bottom", "top"), "neumann"),
    "string": VIBRATING | {"tension": 1, "left": "fixed", "right": "fixed"},
    "beam": VIBRATING | {"stiffness": 1, "left": "clamped", "right": "free"},
    "damping": {"mass": 0, "stiffness": 0},
    "layers": dict.fromkeys(("span", "state", *MATERIAL)),
    "actuators": PLACE | {"gain": 1, "sets": None},
    "sensors": PLACE | {"gain": 1, "noise": 1, "reads": None},
    "outputs": PLACE | {"weight": 1},
    "cost": {"state": 1, "control": 1, "outputs": [], "energy": 1, "displacement": 0},
    "disturbance": {"kind": "coherent", "strength": 1},
}
NAMES = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs", "pi")


def completed(data):
    # The hardware has no part in the optimal gains.
    assert data.keys() <= {"title", "hardware", *KEYS} - {"outputs", "damping"}
    body = next((name for name in ("plate", "string", "beam") if name in data), "rod")
    case = {name: _table(name, data.get(name, {})) for name in (body, "cost", "disturbance")}
    case["damping"] = _table("damping", case[body].get("damping", {}))
    lists = data | {"outputs": case["cost"]["outputs"]}
    for name in ("layers", "actuators", "sensors", "outputs"):
        case[name] = [_table(name, entry) for entry in lists.get(name, [])]
    return case


def _table(name, given):
    given = {key.replace("conductivity", "diffusivity"): value for key, value in given.items()}
    assert given.keys() <= KEYS[name].keys(), f"the third solver cannot read {name}: {given}"
    return KEYS[name] | given


def value(source, x=0.0):
    """A number, a list of numbers or a formula, at `x`. Python reads the tests' own formulas."""
    if isinstance(source, list):
        return np.array([value(item) for item in source])
    if isinstance(source, str):
        names = {name: getattr(np, name) for name in NAMES} | {"x": x, "__builtins__": {}}
        source = eval(source.replace("^", "**"), names)
    return source + np.zeros(np.shape(x))


def loss(end):
    """h in κ ∂z/∂n + h z = 0."""
    if isinstance(end, dict):
        return float(value(end["robin"]))
    return {"neumann": 0.0, "dirichlet": np.inf}[end]


def penalty(case, part):
    """R for the regulator, and the covariance of the sensors' noise for the filter."""
    if part == "filter":
        return np.diag([value(sensor["noise"]) ** 2 for sensor in case["sensors"]])
    given = value(case["cost"]["control"])
    return (given + given.T) / 2 if given.ndim == 2 else given * np.eye(len(case["actuators"]))


def parts(case):
    """The devices of each part that the case has."""
    both = {"regulator": case["actuators"], "filter": case["sensors"]}
    return {part: devices for part, devices in both.items() if devices}
