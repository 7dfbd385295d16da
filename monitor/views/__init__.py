"""Charts, reports and the status page."""
