"""The restocked shelf: a lot among older and fresher ones, with more deliveries to come."""
