"""Components, ports and equations, flattened to a DAE."""
