import os
import shutil

import pytest


def program(name, how_to_get_it):
    """The path of an outside program. Its absence fails the test in CI and skips it elsewhere."""
    path = shutil.which(name)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{name} is not installed: {how_to_get_it}")
    return path
