"""From a checked scenario to everything that a back end needs, before anything starts."""
