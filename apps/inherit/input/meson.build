# From the bytes of a trace to events.
command_sources += files(
  'damage.c',
  'follower.c',
  'input.c',
  'parser.c',
  'wrapping.c',
)
