"""Testbeds that stay up in the background, and how other commands find and steer them."""
