# The command line, and one file for each command.
command_sources += files(
  'arguments.c',
  'avoid.c',
  'commentary.c',
  'compare.c',
  'confirm.c',
  'inspect.c',
  'main.c',
  'option_table.c',
  'report.c',
  'run.c',
  'schedule.c',
)
