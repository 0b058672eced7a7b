# Sum-rate over the bandwidth: positions for the band, positions for the carrier alone, and a fixed array.
set: {subcarriers: 64}
grid:
  scenario: [paper, rooms/office.yaml]
  bandwidth_mhz: [0, 40, 80, 160, 240, 320, 400]
  algo: [search, narrowband, compact-array]
