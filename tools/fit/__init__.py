"""The search that sets the fitted constants: any NamedTuple of them, against F1 on scenes and recordings."""
