"""Measuring a run, judging it, and its result folder."""
