"""The ad-hoc mesh: neighbours, HRW and multi-hop lookup."""
