"""Rules on designs: reading them, and finding designs that keep them."""
