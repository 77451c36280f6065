"""Questions about prices and forecasts. Nothing here publishes."""
