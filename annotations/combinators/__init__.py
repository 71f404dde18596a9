"""The search combinators, one to a module. None knows another."""
