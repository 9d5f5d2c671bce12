# The subjects stand for users' programs, so they are built alike whatever the build's options.
plain = ['b_sanitize=none', 'b_coverage=false', 'b_lto=false', 'debug=true']
subject = {'dependencies': [threads_dep, dependency('dl')], 'link_args': '-Wl,--build-id',
           'override_options': plain + ['optimization=1']}
subjects = [
  executable('subject', 'subject.c', kwargs: subject),
  executable('subject-static', 'subject.c', c_args: '-DSTATIC',
             kwargs: subject + {'link_args': '-static'}),
  shared_module('plugin', 'subject.c', kwargs: subject),
]
add_languages('cpp', native: false)
foreach level : ['0', '2']
  subjects += executable('subject-cpp-' + level, 'subject.cpp',
                         kwargs: subject + {'override_options': plain + ['optimization=' + level]})
endforeach

command_tests = executable('command-tests', 'harness.c', 'test_compare.c', 'test_formats.c',
  'test_input.c', 'test_manual.c', 'test_order.c', 'test_run.c', 'test_stories.c',
  dependencies: check_dep)

foreach group : ['input', 'stories', 'symbols', 'formats', 'run', 'compare', 'manual', 'order']
  test(group, command_tests, args: group, suite: 'command', timeout: 180,
    depends: [inherit_command, shim_lib, subjects, programs, expand_tool, generated['inherit'],
              generated['inherit.1'], generated['libinherit.7']],
    env: {'SOURCES': meson.current_source_dir(), 'BUILT': meson.current_build_dir(),
          'COMMAND_DIR': import('fs').parent(inherit_command.full_path()),
          'LIBRARY': shim_lib.full_path(),
          'INSTRUMENTED': get_option('b_sanitize') == 'none' ? '' : 'yes'})
endforeach

# scripts/check-install builds this from outside; building it here keeps it compiling.
executable('consumer', 'consumer.c', dependencies: [core_dep, threads_dep])
