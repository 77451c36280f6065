"""Deliveries, waste and the other movements of stock."""
