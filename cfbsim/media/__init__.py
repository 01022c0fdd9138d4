"""Properties of flue gas, water, solids and fuels."""
