"""Steady state, time stepping and linearization."""
