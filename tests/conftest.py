import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets that docs/benchmarks.md lists."""
    folder = os.environ.get("MONITOR_DATA")
    if not folder:
        pytest.skip("set MONITOR_DATA to the folder of public data sets (docs/benchmarks.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def broker():
    """Apache Kafka, shared by all tests. Each test uses topics and a group of its own."""
    from tests.broker import HOW_TO_GET_JAVA, Broker
    from tests.needs import program

    program("java", HOW_TO_GET_JAVA)
    program("mvn", HOW_TO_GET_JAVA)
    with Broker() as running:
        yield running
