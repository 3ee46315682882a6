"""For a library: one study at a time is joined to a fixed list of variants, the index."""
