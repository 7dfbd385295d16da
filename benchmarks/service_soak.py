"""Faults in random order under a steady load, then the topics against `replay`.

python -m benchmarks.service_soak [FAULTS [SEED]]
"""

import sys
import time
from collections import Counter

from tests.service.faults import FAULTS, Ordeal
from tests.service.rig import own_broker


def main(count=56, seed=0):
    began = time.monotonic()
    with own_broker(partitions=4) as rig, Ordeal(rig, seed, series=24) as ordeal:
        kinds = (*FAULTS, Ordeal.kill_worker)
        faults = [kinds[number % len(kinds)] for number in range(count)]
        ordeal.chance.shuffle(faults)
        for number, fault in enumerate(faults, 1):
            print(f"{time.monotonic() - began:5.0f} s  {number} {fault.__name__}", flush=True)
            fault(ordeal)
        found, expected = ordeal.verdict()
        print(f"{sum(rig.ends(rig.input).values()):,} messages in {time.monotonic() - began:.0f} s")
    for name, got, wanted in zip(("alerts", "dead letters"), found, expected, strict=True):
        lost = (Counter(wanted) - Counter(got)).total()
        extra = (Counter(got) - Counter(wanted)).total()
        print(f"{name}: {len(wanted):,} expected, {lost} lost, {extra} extra")
    sys.exit(found != expected)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
