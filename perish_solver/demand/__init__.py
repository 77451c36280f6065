"""How many customers come, at what price: from a `demand` table, or fitted from sales."""
