"""The testbed: scenarios, the medium, back ends, measurement and the command line."""
