"""What the images and the package's metadata promise, as far as it shows without a build."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from commands import python

ROOT = Path(__file__).parent.parent
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def test_the_dockerfile_needs_no_buildkit():
    assert not re.search(r"(?m)^(COPY|ADD|RUN) .*(--chmod|--link|--mount|<<)", DOCKERFILE)


def test_debians_image_installs_every_requirement():
    project = PROJECT["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["test"]
    needed = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    from_debian = set(re.findall(r"python3-([\w-]+)", DOCKERFILE))
    pinned = set(re.search(r"keep = /\^\((.*?)\)==/", DOCKERFILE)[1].split("|"))
    locked = set(re.findall(r"(?m)^([\w-]+)==", (ROOT / "requirements.lock").read_text()))
    assert needed <= from_debian | pinned
    assert pinned <= locked


def test_the_oldest_lock_is_at_the_lower_bounds():
    """Each is the first of its series that has a wheel for the oldest Python."""
    lock = (ROOT / "requirements-oldest.lock").read_text()
    locked = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", lock))
    first_wheels = {"scipy>=1.11": "1.11.2"}
    for requirement in PROJECT["project"]["dependencies"]:
        name, bound = requirement.split(">=")
        expected = first_wheels.get(requirement, bound)
        assert re.fullmatch(rf"{re.escape(expected)}(\.0)*", locked[name]), requirement
    assert "://" not in lock


def test_every_subpackage_is_installed():
    setuptools = PROJECT["tool"]["setuptools"]
    found = {
        ".".join(["rodlqg", *path.parent.relative_to(ROOT).parts])
        for folder in setuptools["package-dir"].values()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(setuptools["packages"])


@pytest.mark.skipif(
    not Path(np.__path__[0]).with_name("numpy.libs").exists(), reason="NumPy is not from a wheel"
)
def test_threadpoolctl_finds_numpys_blas():
    code = "import numpy, threadpoolctl; print(threadpoolctl.threadpool_info()[0]['user_api'])"
    run = python("-c", code)
    assert run.stdout.split() == ["blas"], run.stderr
