"""How a restocked shelf's shoppers choose, and what a sticker does to them, learnt from records."""
