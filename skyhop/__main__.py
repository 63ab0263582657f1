"""`python -m skyhop` is the `skyhop` command."""

from importlib import import_module

import_module("skyhop.testbed.cli").main()
