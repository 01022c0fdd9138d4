"""Built-in plants and plant files."""
