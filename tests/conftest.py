import os

import pytest
from hypothesis import HealthCheck, settings

from metas.fzn_backend.commands.registration import register
from metas.solvers.kernel.cache import load_kernel
from metas.solvers.kernel.language import Interpreter

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _kernel_and_registration(tmp_path_factory):
    load_kernel()
    os.environ["MZN_SOLVER_PATH"] = str(register(tmp_path_factory.mktemp("solvers")).parent)


@pytest.fixture(params=["compiled", "checked"])
def mode(request):
    """Runs a test on machine code, and again as Python on bounds-checked memory."""
    if request.param == "compiled":
        yield request.param
    else:
        with Interpreter():
            yield request.param
