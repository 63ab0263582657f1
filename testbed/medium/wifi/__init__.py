"""A real radio: 802.11b and 802.11a in ad hoc mode, at fixed rates and with no RTS/CTS."""
