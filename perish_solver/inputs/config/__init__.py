"""How pricing.toml is read and changed. `inputs.settings` has its keys."""
