# Starting a program under the library, and watching over it.
command_sources += files(
  'child.c',
  'destination.c',
  'preload.c',
  'program.c',
  'trial.c',
)
