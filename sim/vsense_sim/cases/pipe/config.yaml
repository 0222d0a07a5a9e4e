#   vsense run config.yaml         the daemon
#   vsense simulate config.yaml    made-up sensors for it
broker: {url: "mqtt://127.0.0.1:1883"}
metrics: {listen: "127.0.0.1:9863"}
device: auto                    # or cpu, or gpu

structures:
  pipe:                         # its topics are under vsense/pipe/
    model: pipe.npz
    frequencies_hz: [47.3]      # of the load
    window: {seconds: 2, hop_seconds: 0.5, max_wait_seconds: 2}
    estimator: {method: pdeco, model_error: 0.02, frequency_error: 0.002, damping_error: 0.05}   # a simulation

    simulation:                 # only `vsense simulate` reads this
      loads:
        end: {force: [0, 100, 0]}
