"""The papers' figures, recomputed with the product's own code.

Each paper has a module with `experiments(quick: bool) -> Iterator[Experiment]`. An experiment names the
runs that it needs, and turns their results into checks and figures. None of them prints or writes.
"""
