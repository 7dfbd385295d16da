"""The outlier methods of the papers, one a file."""
