"""The block preconditioner, and the ways to invert its blocks."""
