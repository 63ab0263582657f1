"""The Linux kernel's side of a live testbed: namespaces, devices and traffic control."""
