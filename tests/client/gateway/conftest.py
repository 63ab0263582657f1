import pytest
from gateway_site import running_site


@pytest.fixture
async def site():
    async with running_site() as site:
        yield site
