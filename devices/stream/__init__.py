"""A model as C that scores a night sample by sample, in the memory of a microcontroller."""
