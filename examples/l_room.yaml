# A non-convex room with three receivers.
room:
  corners: [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
frequency_ghz: 5
antennas:
  count: 4
  track: [[2, 1], [2.8, 1.3]]
receivers: [[1, 4], [8.3, 6.9], [7, 2]]
