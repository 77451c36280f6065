"""The level of demand in the days to come, once price, promotion and weekday are taken out."""
