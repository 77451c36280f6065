"""The stock on hand: which of it may be sold, and until when."""
