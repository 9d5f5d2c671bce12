check_dep = dependency('check', required: get_option('tests'))
if not check_dep.found()
  if meson.is_cross_build() # a native runner plays these; see scripts/test-aarch64
    subdir('support')
    subdir('preload/programs')
    subdir('harmless/programs')
  endif
  subdir_done()
endif

subdir('support')
subdir('core')
subdir('layers')
if test_json_dep.found()
  subdir('preload')
  subdir('differential')
  subdir('stalls')
  subdir('checkers')
  subdir('harmless')
endif
subdir('bench')

if have_command
  subdir('command')
endif
subdir('scheduler')
