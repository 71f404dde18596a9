"""Annotation terms, and their compilation to combinators and strategies."""
