"""All that a user types or saves, made into a model or an exact number. The only parser."""
