"""Nodes as daemons on a real network, with no testbed, arbiter or broker."""
