"""What a shop's records say of its stock: deliveries, sales and waste, set against the count."""
