"""Ground shaking: records, and the fields that carry them to any point."""
