"""The commands `fzn-metas` and `metas`."""
