# Starting a program under the library, and watching over it.
command_sources += files(
  'child.c',
  'collector.c',
  'destination.c',
  'mailbox.c',
  'preload.c',
  'program.c',
  'trial.c',
)
