"""The interval solver. Its propagators run in the same kernel store as the finite-domain ones."""
