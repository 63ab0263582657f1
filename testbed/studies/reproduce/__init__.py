"""The papers' figures, recomputed with the product's own code.

Each paper has a module with `checks(quick: bool = False) -> Iterator[PaperCheck]`, or if it is slow
`parts(quick)`, which splits them into calls that can run side by side. If the paper has figures, it also
has `curves(quick: bool = False) -> Iterator[Figure]`. None of them prints, writes or keeps state.
"""
