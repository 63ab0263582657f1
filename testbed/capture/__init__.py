"""Captures of the channels: writing them, reading them, decoding their frames and auditing their times."""
