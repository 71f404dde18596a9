"""The one search engine: the message protocol, the loop over nodes, and backjumping."""
