import os

import pytest
from hypothesis import settings

# Before NumPy and MPI load: one thread for each process, and MPI on shared memory.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("UCX_TLS", "self,sm")
os.environ.setdefault("OMPI_MCA_btl", "self,sm")

import commands  # noqa: F401  (it must see the environment before MPI starts and adds to it)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_dense_algebra(monkeypatch):
    monkeypatch.setattr("rodlqg.fem.pencil.SMALL", 0)
    monkeypatch.setattr("rodlqg.fem.pencil.MIDDLING", 0)


@pytest.fixture(scope="session")
def verification():
    """What `rodlqg verify` does with no arguments."""
    from rodlqg import compare

    return compare.verify()


@pytest.fixture(scope="session")
def audit(verification):
    return verification.audit


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        quick = item.get_closest_marker("slow_except")
        if quick and not item.callspec.id.startswith(quick.args):
            item.add_marker(pytest.mark.slow)
        # Tests that share the whole verification go to one worker, which then computes it once.
        if "verification" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("verification"))
