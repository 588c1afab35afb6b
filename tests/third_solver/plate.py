"""A plate's case, stated for `modal_plate`."""

from types import SimpleNamespace

import modal_plate
import numpy as np

from .casefile import loss, parts, penalty, value


def solve(case, at, count, **resolution):
    given = case["plate"]
    size, kappa = value(given["size"]), float(value(given["diffusivity"]))
    rods = [
        SimpleNamespace(length=side, diffusivity=kappa, losses=[loss(given[e]) for e in edges])
        for side, edges in zip(size, (("left", "right"), ("bottom", "top")), strict=True)
    ]
    plate = SimpleNamespace(
        rods=rods, diffusivity=kappa, reaction=value(given["reaction"]), rate=kappa / max(size) ** 2
    )
    b, found = value(case["disturbance"]["strength"]), {}
    for part, devices in parts(case).items():
        coherent = part == "filter" and case["disturbance"]["kind"] == "coherent"
        noise = b if coherent else b**2  # `modal_plate` squares a coherent weight itself
        problem = SimpleNamespace(
            plate=plate,
            positions=np.array([value(device["position"]) for device in devices]),
            strengths=np.array([value(device["gain"]) for device in devices]),
            penalty=penalty(case, part),
            weight=noise if part == "filter" else value(case["cost"]["state"]),
            coherent=coherent,
            sign=1 if part == "filter" else -1,
        )
        answer = modal_plate.extrapolated(problem, np.array(at), np.hypot, count, **resolution)
        found[part] = {"eigenvalues": answer.eigenvalues, "gain": answer.gain}
    return found
