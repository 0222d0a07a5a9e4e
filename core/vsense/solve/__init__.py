"""From the amplitudes at the sensors to the load, the gauges and the field."""
