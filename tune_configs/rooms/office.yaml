# Named materials, a glass partition, a pillar, and rays that pass through walls.
room:
  corners: [[0, 0], [0, 7], [12, 7], [12, 0]]
  material: concrete
  thickness_m: 0.2
  inner_walls:
    - {points: [[8, 0], [8, 3], [10.8, 3]], material: glass, thickness_m: 0.01}
    - {points: [[0, 4.2], [2.8, 4.2]], material: plasterboard, thickness_m: 0.1}
    - {points: [[4, 4.2], [4, 7]], material: plasterboard, thickness_m: 0.1}
  obstacles:
    - {corners: [[6.5, 4.2], [7.1, 4.2], [7.1, 4.8], [6.5, 4.8]], material: metal}
frequency_ghz: 5.5
reflections: 3
transmissions: 2
antennas:
  count: 4
  track: [[3.5, 1], [4.5, 1]]
receivers: [[10, 1.5], [1.5, 6], [10.5, 5.5]]
