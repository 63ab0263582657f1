"""What `boot` runs once the container has the launcher's source. Older images name this module too."""

import asyncio

from skyhop.testbed.backends.docker.agent import main

if __name__ == "__main__":
    asyncio.run(main())
