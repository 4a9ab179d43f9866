"""Soil files: layer tables, borehole logs, curves, and the depths of layers."""
