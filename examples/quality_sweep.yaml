# Every algorithm with its default settings, in six rooms. Add --set action=ports or action=joint for those.
seeds: [0, 1, 2, 3, 4]
cases:
  - {scenario: paper, antennas.count: 2}
  - {scenario: paper, antennas.count: 3}
  - {scenario: paper, antennas.count: 4}
  - {scenario: l_room.yaml}
  - {scenario: millimetre_wave.yaml}
  - {scenario: low_snr.yaml}
grid:
  algo: [grpo, ppo, a2c]
