# Four pinches on a waveguide of 2 m serve one user. It needs `--import examples/pinching.py`.
channel: {source: waveguide, wavelength: 0.05}
objective: pinching-rate
frequency_ghz: 6
noise_dbm: -40
antennas:
  count: 4
  track: [[0, 0], [2, 0]]
receivers: 1
