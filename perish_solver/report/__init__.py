"""What people look at: figures, the report, explanations and price lists."""
