"""Lazy clause generation: nogoods over atoms, learnt from the explanations of propagators."""
