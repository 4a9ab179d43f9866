"""Storey models: one mass and one shear spring a storey, for many buildings at once."""
