"""Everything that touches kafka-python."""
