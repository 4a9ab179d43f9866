"""A hot spot of the beams again as a shell, and the worst places of that as solids in their backfill."""
