"""Process models with a searched structure, after Lips, DeYoung, Schönsteiner and Lens (2023)."""
