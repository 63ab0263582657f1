"""The netns back end: a process and a network namespace for each node, all on this host."""
