"""Closed forms, bounds, exact optima, and slotted runs of the product's own policies."""
