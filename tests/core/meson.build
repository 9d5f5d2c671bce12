core_tests = {'api': 'test_api.c', 'random': 'test_random.c'}
builds = {'shipped': {'dependencies': [core_dep, stage_dep], 'sources': [], 'flags': []}}

# The sanitizers need the core's own source, compiled with the test.
sanitizers = {'thread': [], 'undefined': ['-fno-sanitize-recover=all']}
foreach name, extra : sanitizers
  flags = ['-fsanitize=' + name] + extra
  if cc.has_multi_link_arguments(flags)
    checked = static_library('core_' + name, core_sources, stage_source,
                             c_args: core_args + checked_args + flags,
                             include_directories: core_inc, build_by_default: false)
    builds += {name: {'flags': flags, 'dependencies': [threads_dep, declare_dependency(
      link_whole: checked, include_directories: public_inc)]}}
  else
    warning('This compiler cannot link ' + flags[0] + '; those tests are left out')
  endif
endforeach

# ThreadSanitizer from before 2024 cannot start under the wider address randomisation of new kernels.
setarch = find_program('setarch', required: false)
can_fix_layout = setarch.found() and run_command(setarch, '-R', 'true', check: false).returncode() == 0

foreach build, how : builds
  foreach name, source : core_tests
    program = executable('test_@0@_@1@'.format(name, build), source, c_args: how['flags'],
                         link_args: how['flags'], dependencies: [suite_dep] + how['dependencies'],
                         build_by_default: build == 'shipped')
    wrapped = build == 'thread' and can_fix_layout
    foreach fairness : ['eventual', 'fifo']
      test('@0@ (@1@, @2@)'.format(name, build, fairness), wrapped ? setarch : program,
           args: wrapped ? ['-R', program] : [], suite: 'core', timeout: 300,
           env: {'INHERIT_FAIRNESS': fairness, 'INHERIT_TRACE': '/dev/null',
                 'TSAN_OPTIONS': 'halt_on_error=1 atexit_sleep_ms=0'})
    endforeach
  endforeach
endforeach

# Tests of single parts, linked with the core's own objects.
foreach name : ['stack', 'wraps']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), link_with: core_objects,
                        include_directories: core_inc, dependencies: [suite_dep, threads_dep]),
       env: {'INHERIT_TRACE': 'off'}, suite: 'core', timeout: 120)
endforeach

if add_languages('cpp', native: false, required: get_option('tests'))
  test('thesis api', executable('test_thesis_api', 'test_thesis_api.cpp',
                                dependencies: [suite_dep, stage_dep, core_dep]),
       env: {'INHERIT_TRACE': 'off'}, suite: 'core')
endif
test('symbols', find_program('test_symbols'), args: [core_lib, shim_lib], suite: 'core')
