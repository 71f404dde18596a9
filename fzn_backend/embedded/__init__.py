"""A run inside a Python program: compiling its model, searching in the background, and decoding."""
