"""The papers' figures, recomputed with the product's own code.

Each paper has a module with `checks(quick: bool = False) -> Iterator[Check]` and, if the paper has
figures, `curves(quick: bool = False) -> Iterator[Figure]`. Neither prints, writes or keeps state.
A slow module also offers `parts(quick)`: the same checks, split into calls that can run side by side.
"""
