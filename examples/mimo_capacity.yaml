# The 4 x 4 link of Ma, Zhu and Zhang at 25 dB, with one end moving. It needs `--import examples/mimo_capacity.py`.
channel: {source: five-paths}
objective: capacity
frequency_ghz: 5
speed_of_light: 3.0e+8
power_w: 1
noise_dbm: 5  # 25 dB below the power, since the paths' powers add up to 1.
antennas:
  count: 4
  region: {side_wavelengths: 3}
receivers: 4
