import json
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def manual():
    return ROOT / "docs"


@pytest.fixture(scope="session")
def command():
    """Runs the command that the wheel has installed, and gives its JSON."""

    def run(*arguments):
        program = Path(sysconfig.get_path("scripts"), "dexveil")
        done = subprocess.run([program, *arguments, "--format", "json"], capture_output=True)
        assert done.returncode in (0, 1), done.stderr
        return json.loads(done.stdout)

    return run
