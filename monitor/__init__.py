"""Says of each surprising reading whether the instrument lied or the process moved."""
