"""What a client and the origin share: messages, topics, windows, costs and timers."""
