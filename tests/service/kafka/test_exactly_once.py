import pytest

from tests.service.faults import FAULTS, Ordeal


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_nothing_is_lost_and_nothing_comes_twice(rig, fault):
    with Ordeal(rig) as ordeal:
        fault(ordeal)
        found, expected = ordeal.verdict()
    assert found == expected
