"""One series' life: readings in, events out. No I/O, no clock, no threads, no randomness."""
