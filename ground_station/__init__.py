"""Ground stations: cache policies and terrestrial scheduling."""
