import os
import subprocess

import pytest

from skyhop.testbed.backends.docker.engine import image_name


@pytest.fixture(scope="session")
def image():
    if subprocess.run(["docker", "image", "inspect", image_name()], capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs the image; see docs/guide/docker.md")
    return image_name()
