"""Running rodlqg as its users do: in a process of its own, alone or under mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

TIMEOUT = 180
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    "MPIEXEC_TIMEOUT": str(TIMEOUT),
    # Waiting ranks give up their core, which the other tests need.
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # MPICH 4's way
    "OMPI_MCA_mpi_yield_when_idle": "1",
    # Open MPI's names for: more ranks than cores, and root in a container.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def launcher(ranks):
    return [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), "-n", str(ranks)] if ranks else []


def python(*arguments, ranks=None, **variables):
    return subprocess.run(
        [*launcher(ranks), sys.executable, *map(str, arguments)],
        env=ENVIRONMENT | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=TIMEOUT + 10,
        check=False,
    )


def script(path, ranks):
    """A file that imports the modules beside this one. An error on one rank ends every rank."""
    folders = filter(None, [str(Path(__file__).parent), ENVIRONMENT.get("PYTHONPATH")])
    return python("-m", "mpi4py", path, ranks=ranks, PYTHONPATH=os.pathsep.join(folders))


def rodlqg(*arguments, ranks=None, before="", **variables):
    """`before` is Python that runs first in each process, to set up a fault."""
    program = f"import sys\n{before}\nfrom rodlqg.cli import main\nsys.exit(main())"
    return python("-c", program, *arguments, ranks=ranks, **variables)


def rodlqg_json(*arguments, status=0, **options):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    run = rodlqg(*arguments, "--json", **options)
    assert run.returncode == status, run.stderr
    data = json.loads(run.stdout, parse_constant=refuse)
    assert data["format"] == 1
    return data
