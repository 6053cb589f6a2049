# A scene that moves. The listener turns to whoever is attended, and the host leaves the table for the sideboard.
duration_s: 180
room: {size_m: [6, 5, 2.8], rt60_s: 0.3, listener_m: [2, 2.2, 1.2]}
talkers:
  - {name: guest, audio: "builtin:cori", azimuth_deg: 40, distance_m: 1.0}
  - name: host
    audio: "builtin:john"
    path:                               # still before the first point, and after the last
      - {at_s: 130, azimuth_deg: -35, distance_m: 1.0}
      - {at_s: 138, azimuth_deg: -85, distance_m: 2.0}
motion:
  sway_deg: 3
  toward_attended: 0.6                  # real heads turn part of the way, and the eyes do the rest
babble: {field: diffuse, snr_db: 15}
listener:
  attends:
    - {from_s: 0, talker: guest}
    - {from_s: 55, talker: host}
    - {from_s: 115, talker: guest}
