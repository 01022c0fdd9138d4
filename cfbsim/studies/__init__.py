"""Closed-loop runs and the studies built on them."""
