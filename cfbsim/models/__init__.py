"""Black-box models that step as plants."""
