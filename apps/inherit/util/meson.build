# Errors, strings, JSON values and temporary files.
command_sources += files(
  'text.c',
  'util.c',
  'workspace.c',
)
