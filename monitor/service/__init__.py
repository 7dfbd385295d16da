"""The long-running service: Kafka loop, checkpoints, fit workers, metrics, HTTP, notifiers."""
