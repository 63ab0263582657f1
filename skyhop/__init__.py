"""Skyhop: an emulated-radio testbed for broadcast data delivery."""
