"""What MiniZinc includes when it compiles a model for metas."""
