# Slow fluid antenna multiple access: a user picks the port with the best SIR, on a line of five wavelengths.
# fas solve examples/slow_fama.yaml --method alternating --set ports=100 --draws 5000 --outage-below 1
channel: {model: jakes, snr_db: 100}  # As good as no noise.
objective: fama
frequency_ghz: 5
speed_of_light: 3.0e+8
antennas:
  count: 1
  track: [[0, 0], [0.3, 0]]
receivers: 3  # The wanted signal and two that interfere.
