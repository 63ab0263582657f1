"""The papers' figures, recomputed with the product's own code.

Each paper has a module with `checks(quick: bool = False) -> Iterator[Check]` and, if the paper has
figures, `curves(quick: bool = False) -> Iterator[Figure]`. Neither prints, writes or keeps state.
"""
