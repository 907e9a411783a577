"""Events and their models joined into a likelihood, and the errors that follow from its curvature."""
