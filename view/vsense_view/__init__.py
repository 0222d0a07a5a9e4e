"""Showing results. Everything live here is an ordinary MQTT subscriber."""
