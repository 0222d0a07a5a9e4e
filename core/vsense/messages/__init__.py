"""The payloads that travel over MQTT, encoded and decoded with no connection involved."""
