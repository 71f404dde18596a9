"""From annotation terms to search programs, and the engines that run them."""
