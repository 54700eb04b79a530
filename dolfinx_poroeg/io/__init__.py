"""Mesh files, result files and checkpoints."""
