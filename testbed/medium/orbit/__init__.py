"""Satellites that move: from their elements to the delay and the outages at each site on the ground."""
