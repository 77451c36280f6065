"""One price for all of a shelf's lots, as a till that knows only the barcode needs."""
