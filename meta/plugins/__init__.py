"""Solvers and strategies that users write in Python, and what the kernel's messages are to them."""
