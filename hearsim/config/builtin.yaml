# The scene that `hearsim render` plays when it is given none.
duration_s: 180
talkers:
  - {name: left, audio: "builtin:john", azimuth_deg: -45}
  - {name: right, audio: "builtin:cori", azimuth_deg: 45}
listener:
  subject: 1
  attends: [{from_s: 0, talker: left}, {from_s: 90, talker: right}]
