# From the bytes of a trace to events.
command_sources += files(
  'follower.c',
  'input.c',
  'parser.c',
)
