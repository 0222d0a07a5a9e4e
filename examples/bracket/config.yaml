broker: {url: "mqtt://127.0.0.1:18830"}
metrics: {listen: "127.0.0.1:9863"}
structures:
  bracket:
    model: bracket.npz
    frequencies_hz: [1480 rpm]
    track: 0.05
    window: {seconds: 1}
    simulation:
      loads:
        motor: {force: [0, 0, 50]}
