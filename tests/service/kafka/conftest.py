from contextlib import closing

import pytest

from tests.service.rig import Rig


@pytest.fixture
def rig(broker, tmp_path):
    with closing(Rig(broker, tmp_path)) as made:
        yield made
        for instance in made.instances:  # pytest shows this if the test failed
            print(instance.log.name, instance.log.read_text(), sep="\n")
