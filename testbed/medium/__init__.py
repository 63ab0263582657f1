"""The shared medium: the rules of a channel and of a link, with no I/O, for every back end."""
