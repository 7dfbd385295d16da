"""Bytes to readings; events, models and snapshots to bytes and back."""
