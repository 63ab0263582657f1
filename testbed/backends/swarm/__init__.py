"""One testbed across the hosts of a Docker Swarm."""
