"""The economics: arrays in, arrays out. No I/O, no clock, no other part of the project."""
