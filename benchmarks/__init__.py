"""Timings of the solver beside other ways to solve the same problems."""
