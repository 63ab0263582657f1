"""The docker back end: a container for each node, one for the arbiter and one for the broker."""
