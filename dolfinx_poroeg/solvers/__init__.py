"""Solving the system of a stage, directly or by a Krylov method."""
