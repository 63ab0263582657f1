"""What the live back ends share: the processes of a run, and their control over MQTT."""
