# Three moving receivers in a room, at a frequency and on a track that the `mobile` preset does not have.
room:
  corners: [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
  material: brick
frequency_ghz: 6
reflections: 2
antennas:
  count: 4
  track: [[2, 1], [2.8, 1.3]]
receivers:
  - &anywhere {region: [[0, 2], [0, 8], [10, 8], [10, 2]]}
  - *anywhere
  - *anywhere
