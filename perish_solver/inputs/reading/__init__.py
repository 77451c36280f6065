"""From a source's sheets to rows that obey their table's schema."""
