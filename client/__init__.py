"""Clients: requests, cache policies, the uplink and the HTTP gateway."""
