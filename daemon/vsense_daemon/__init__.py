"""The service: MQTT in and out, acknowledgements, metrics and systemd."""
