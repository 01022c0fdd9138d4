"""FMU export."""
