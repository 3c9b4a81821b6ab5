"""The parts of `auto`: a file for each family of moves or searches."""
