protocol_sources += files('arena.c', 'frame_rule.c', 'guard.c',
  'line.c', 'output.c', 'settings.c',
  'settings_table.c', 'stack.c', 'store.c', 'warn.c',
  'key_set.c')
