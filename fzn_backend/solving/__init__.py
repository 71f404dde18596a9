"""One model from its posting to its verdict."""
