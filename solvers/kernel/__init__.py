"""The language that kernel code is written in, and its way to machine code."""
