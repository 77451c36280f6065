"""The continuous engine: Ge and Zhang's model, with a new price after any sale."""
