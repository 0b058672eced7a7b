# At 60 GHz the track is 150 wavelengths long, so the rate has very many narrow peaks.
room:
  corners: [[0, 0], [0, 4], [6, 4], [6, 0]]
frequency_ghz: 60
antennas:
  count: 2
  track: [[2, 0.6], [2.75, 0.6]]
receivers: [[1, 3], [5, 2.2]]
