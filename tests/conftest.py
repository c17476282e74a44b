import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already use every core
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val):
    """Name cases after their laws and models, which print the same in every worker."""
    return str(val)[:90] if type(val).__module__.startswith("renewalsum.model") else None
