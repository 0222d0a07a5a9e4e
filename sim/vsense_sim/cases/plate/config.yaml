#   vsense run config.yaml         the daemon
#   vsense simulate config.yaml    made-up sensors for it
broker: {url: "mqtt://127.0.0.1:1883"}
metrics: {listen: "127.0.0.1:9863"}
device: auto                    # or cpu, or gpu

structures:
  plate:                        # its topics are under vsense/plate/
    model: plate.npz
    frequencies_hz: [5.3]       # of the load's steady tones
    window: {seconds: 2, hop_seconds: 0.5, max_wait_seconds: 2}
    broadband: {low_hz: 3, high_hz: 125, seconds: 8}    # waveforms, from vibration of any kind
    estimator: {method: pdeco, model_error: 0.02, frequency_error: 0.002, damping_error: 0.05}   # a simulation

    simulation:                 # only `vsense simulate` reads this
      loads:
        tip:
          centre: [1.0, 0.3, 0.005]
          width: 0.1
          force: [0, 0, 40]     # the tone
          random: {force_rms: [0, 0, 6], low_hz: 10, high_hz: 100, corner_hz: 30}
          blows: {force_peak: [0, 0, 60], duration_seconds: 16 ms, mean_interval_seconds: 8}
          run_up: {force: [0, 0, 4], from_hz: 12, to_hz: 45, seconds: 20}
