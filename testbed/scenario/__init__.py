"""Scenario files: their sections, their quantities, and reading and writing them."""
