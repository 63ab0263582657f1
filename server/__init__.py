"""The satellite broadcaster, its programme design, and the origin of changing items."""
