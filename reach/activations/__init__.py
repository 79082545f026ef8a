"""Activation functions: the catalogue, their relaxations, and custom ones."""

from reach.activations.base import Activation
from reach.activations.catalogue import as_activation

__all__ = ["Activation", "as_activation"]
