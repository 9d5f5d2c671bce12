# From addresses to functions, lines and variables.
command_sources += files(
  'callees.c',
  'debuginfo_code.c',
  'debuginfo_data.c',
  'modules.c',
  'symbols.c',
  'wrapper_names.c',
  'wrappers.c',
)
