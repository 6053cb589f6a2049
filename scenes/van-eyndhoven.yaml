# The chain of Van Eyndhoven, Francart and Bertrand (2017), in their babble.
duration_s: 240
head: builtin                   # the paper's head is a folder of the Kayser database: see docs/heads.md
talkers:
  - {name: attended, audio: "builtin:john", azimuth_deg: -90}
  - {name: ignored, audio: "builtin:ljspeech", azimuth_deg: 90}
babble: {field: points}         # five sources from -90° to 90°, each 10 dB below a talker
aid:
  preset: van-eyndhoven
  separator: {mnica: true}      # false lets two microphones' envelopes stand for the talkers
