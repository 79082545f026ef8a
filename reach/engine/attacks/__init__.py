"""Searches for values that a family attains. A fault here never gives a wrong bound."""
