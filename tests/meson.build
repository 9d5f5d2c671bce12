check_dep = dependency('check', required: get_option('tests'))
if not check_dep.found()
  subdir_done()
endif

subdir('support')
subdir('core')
if test_json_dep.found()
  subdir('preload')
endif
subdir('bench')

if have_command
  subdir('command')
endif
subdir('scheduler')
