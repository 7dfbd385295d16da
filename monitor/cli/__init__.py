"""The command line: arguments in, calls down, text out."""
