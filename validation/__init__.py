"""Comparisons with results from outside. Run them with `python -m validation [TOPIC]... [--quick]`."""
