"""A folder that follows the broadcast: each file under its own name."""
