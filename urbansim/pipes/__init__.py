"""Buried pipes: their inventory, model and response."""
