"""What runs a service: delivery, Kafka, settings, metrics and the embedded broker."""
