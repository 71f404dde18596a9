"""Reads and runs the files that `--plugin` names."""
