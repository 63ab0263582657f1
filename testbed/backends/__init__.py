"""The back ends, which run a plan: in virtual time, in network namespaces or in containers."""
