import os
import shlex
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already use every core
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val):
    """Name cases after their laws and models, which print the same in every worker."""
    return str(val)[:90] if type(val).__module__.startswith("renewalsum.model") else None


@pytest.fixture
def run(capsys):
    """Run a command line, and give what it printed."""
    from renewalsum._cli import main

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else printed.out

    return call


@pytest.fixture
def data_file():
    """A public data set. Their licences keep them out of this repository."""

    def find(name):
        path = Path(os.environ.get("RENEWALSUM_DATA", "data"), name).absolute()
        if not path.exists():
            pytest.skip(f"set RENEWALSUM_DATA to a folder that holds {name}")
        return path

    return find
