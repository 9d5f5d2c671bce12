check_dep = dependency('check', required: get_option('tests'))
if not check_dep.found()
  subdir_done()
endif
subdir('bench')

if have_command
  subdir('command')
endif
