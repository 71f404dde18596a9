"""The input language of Minion, `MINION 3`, which is rewritten as FlatZinc."""
