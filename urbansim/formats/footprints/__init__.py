"""Building footprints: a reader for each format gives ``Features``, which ``survey`` turns into one table."""
