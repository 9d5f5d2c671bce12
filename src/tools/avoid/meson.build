protocol_sources += files('avoid.c', 'function_name.c', 'gate.c', 'holds.c', 'lesson.c', 'modules.c',
  'patience.c', 'place_depth.c', 'rule_text.c', 'rules.c', 'rules_file.c', 'rules_report.c',
  'timed_calls.c')

# The rules file's format and the choice of places, which the inherit command shares.
rules_dep = declare_dependency(sources: files('place_depth.c', 'rule_text.c'),
                               include_directories: core_inc)
