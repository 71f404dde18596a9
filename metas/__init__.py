"""metas, a MiniZinc backend solver. Its subpackages are internal."""

__version__ = "0.1.0"
