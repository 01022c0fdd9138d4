"""Properties of flue gas, water, solids and fuels, for numbers and CasADi expressions alike."""

__all__ = ["combustion", "fluidization", "fuels", "gas", "solids", "water"]
