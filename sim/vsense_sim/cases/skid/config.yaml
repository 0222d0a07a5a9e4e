#   vsense run config.yaml         the daemon
#   vsense simulate config.yaml    made-up sensors for it
broker: {url: "mqtt://127.0.0.1:1883"}
metrics: {listen: "127.0.0.1:9863"}
device: auto                    # or cpu, or gpu

structures:
  skid:                         # its topics are under vsense/skid/
    model: skid.npz
    frequencies_hz: [49.4]      # the pump's speed: 2,964 rpm
    broadband: {low_hz: 2, high_hz: 120, seconds: 8}    # waveforms, from vibration of any kind
    estimator: {frequency_error: 0.002, damping_error: 0.05}    # a simulation. Leave this out for a real skid
    fatigue:
      weld: {curve: DNV-RP-C203 D}
    limits:
      weld: {warning: 20 MPa, alarm: 35 MPa}            # on the peak
      life: {warning: 5 years, alarm: 6 months}

    simulation:                 # only `vsense simulate` reads this
      rate_hz: 512
      loads:
        pump:
          force: [0, 1500, 1500]  # the tone
          moment: [0, 150, 150]
          random: {force_rms: [80, 0, 200], moment_rms: [10, 0, 0], low_hz: 3, high_hz: 100, corner_hz: 30}
          blows: {force_peak: [0, 0, 1500], duration_seconds: 20 ms, mean_interval_seconds: 10}
