"""MQTT clients: the connection to the broker, the subscriber and the publisher."""
