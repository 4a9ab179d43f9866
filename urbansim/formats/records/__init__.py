"""Strong-motion files: a reader for each format gives channels, which ``assembly`` joins into records."""
