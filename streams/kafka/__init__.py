"""Real Kafka: its clients, topics, lag and replay, and the Faust adapter."""
