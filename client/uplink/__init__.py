"""The client's end of the metered uplink: replica allocation, freshness-driven caching, push and pull."""
