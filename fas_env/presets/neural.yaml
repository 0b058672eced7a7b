# Three users anywhere in an L-shaped room, served fairly by three antennas on a track. The mean SNR is about 20 dB.
room:
  corners: [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
  material: concrete
frequency_ghz: 5
reflections: 2
power_w: 0.001
noise_dbm: -75
objective: max-min
antennas:
  count: 3
  track: [[7, 0.5], [7.6, 0.5]]
receivers:
  - &anywhere {region: [[0, 1], [0, 5], [5, 5], [5, 8], [10, 8], [10, 1]]}
  - *anywhere
  - *anywhere
