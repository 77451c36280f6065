"""A shop with shoppers and deliveries, to judge prices by.

It shares no model code with the engines. It meets the product only as a real shop would: it hands
over its records, and follows the policy.
"""
