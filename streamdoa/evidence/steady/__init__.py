"""Evidence from the long window: sources that are steady, however many, faint or close they are."""
