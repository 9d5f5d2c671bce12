check_layers = find_program('check-layers')
test('core', check_layers, depends: core_objects, suite: 'layers',
     args: [meson.project_source_root() / 'src', core_objects.full_path() + '.p'] + core_layers)
if have_command
  test('command', check_layers, depends: inherit_command, suite: 'layers',
       args: [meson.project_source_root() / 'apps/inherit', inherit_command.full_path() + '.p']
             + command_layers)
endif
test('checker', find_program('test-checker'), suite: 'layers')
