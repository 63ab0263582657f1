"""What the roles share on the air: the node interface, the wire format, broadcasting and listening."""
