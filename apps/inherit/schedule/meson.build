# Recordings and schedules: reading, changing and writing them, and running a program with one.
command_sources += files(
  'compile.c',
  'decode.c',
  'draw.c',
  'load.c',
  'parse.c',
  'print.c',
  'recording.c',
  'relax.c',
  'schedule.c',
  'session.c',
)
