"""Combinators and statistics that users write in Python."""
