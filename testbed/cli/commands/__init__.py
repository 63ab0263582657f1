"""A module for each group of commands. They import what they need late, so that all start quickly."""
