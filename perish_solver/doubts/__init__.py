"""Stock exports that are not tonight's: one that came before, or one that has lost many lots."""
