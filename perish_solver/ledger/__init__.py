"""What the records say of the stock: past nights, deliveries, sales and waste, and the count."""
