protocol_sources += files('cast.c', 'choose_borrower.c', 'divergence.c', 'format.c', 'identity.c',
  'names.c', 'record.c', 'replay.c', 'script.c', 'tape.c', 'track.c', 'turn.c')

# The format of a recording, which the inherit command shares.
recording_dep = declare_dependency(sources: files('format.c'), include_directories: core_inc)
