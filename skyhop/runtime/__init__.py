"""Real and virtual time, sockets, and the driver that runs a node on them."""
