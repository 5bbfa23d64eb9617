"""The HTTP service: durable jobs on warm workers."""
