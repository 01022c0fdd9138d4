"""Controllers and state estimators."""
