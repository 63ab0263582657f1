"""The entry points that images and Compose projects name. They keep their paths in every release."""
