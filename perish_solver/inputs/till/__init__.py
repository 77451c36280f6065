"""From a till's lines to what each shelf sold on each day, with a sticker and without."""
