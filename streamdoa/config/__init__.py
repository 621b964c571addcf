"""A run's whole configuration: the settings of each stream, merged from flags, variables and a file."""
