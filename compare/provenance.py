"""What produced a result."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any


def provenance(ranks: int = 1, *, finite_elements: bool = True) -> dict[str, Any]:
    versions = {name: version(name) for name in ("rodlqg", "numpy", "scipy", "mpmath")}
    versions["python"] = platform.python_version()
    if finite_elements:
        from ..fem.runtime import versions as stack_versions

        versions |= stack_versions()
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": f"{platform.system()} {platform.machine()}",
        "ranks": ranks,
        "versions": versions,
    }
