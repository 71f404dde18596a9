"""From FlatZinc text to a model."""
