"""Libraries: any number of traits on one index of variants, which grow one trait at a time."""
