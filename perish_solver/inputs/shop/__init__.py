"""The stores and products, their opening days and their promotions."""
