"""Numerics: arrays in, arrays out. Nothing here knows files, units or maps."""
