# From addresses to functions, lines and variables.
command_sources += files(
  'debuginfo_code.c',
  'debuginfo_data.c',
  'modules.c',
  'symbols.c',
)
