"""Sweeps, and the papers reproduced."""
