# About 10 dB SNR in a room with oblique walls, where zero-forcing is far from the best.
room:
  corners: [[0, 0], [0, 5], [3, 7], [7, 5], [7, 0]]
frequency_ghz: 5
noise_dbm: -40
antennas:
  count: 3
  track: [[1, 1], [1.9, 1]]
receivers: [[5, 4], [2.5, 5]]
