# The calibration that a box uses until it has one of its own. See README.md in this folder.
version: 1
gravity_g: [0, 0, 1]
noise_g: [0.05, 0.05, 0.05]
gyro_bias_dps: [0, 0, 0]
forward:
offset_g: [0, 0, 0]
scale: [1, 1, 1]
