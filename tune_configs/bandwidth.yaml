# Sum-rate over the bandwidth: positions for the band, positions for the carrier alone, a fixed array, and random positions.
set: {subcarriers: 64}
grid:
  scenario: [paper, rooms/office.yaml]
  bandwidth_mhz: [0, 40, 80, 160, 240, 320, 400]
  algo: [search, narrowband, compact-array, wmmse-fp]
