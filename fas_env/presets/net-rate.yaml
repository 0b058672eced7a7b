# The preset probing on a real radio: one noise level for pilots and data, and probing takes time from the data.
room:
  corners: [[0, 0], [0, 5], [5, 5], [5, 0]]
  permittivity: 5.24
frequency_ghz: 5
reflections: 2
noise_dbm: -45.2  # The median SNR at one antenna is then 20 dB.
antennas:
  count: 2
  track: [[3.5, 0.5], [4.25, 0.5]]
  min_spacing_m: 0.03
receivers:
  - &anywhere {region: [[0, 1], [0, 5], [5, 5], [5, 1]]}
  - *anywhere
uncertainty:
  walls_m: 0.03
  permittivity: 0.25
  clutter_db: -15
pilots:
  probes: 8
  frame: {coherence_s: 0.1, pilot_s: 0.0005}  # Ports are switched. For a motor, add speed_m_s.
