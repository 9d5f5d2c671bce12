# The subjects stand for users' programs, so they are built alike whatever the build's options.
plain = ['b_sanitize=none', 'b_coverage=false', 'b_lto=false', 'debug=true']
subject = {'dependencies': [threads_dep, dependency('dl')], 'link_args': '-Wl,--build-id',
           'override_options': plain + ['optimization=1']}
subjects = [
  executable('subject', 'subjects/subject.c', kwargs: subject),
  executable('subject-static', 'subjects/subject.c', c_args: '-DSTATIC',
             kwargs: subject + {'link_args': '-static'}),
  shared_module('plugin', 'subjects/subject.c', kwargs: subject),
]
add_languages('cpp', native: false)
foreach level : ['0', '2']
  subjects += executable('subject-cpp-' + level, 'subjects/subject.cpp',
                         kwargs: subject + {'override_options': plain + ['optimization=' + level]})
endforeach

# Each file in cases/ is a test. A new one is seen when the build is next configured.
foreach file : run_command('ls', meson.current_source_dir() / 'cases', check: true).stdout().split()
  test(import('fs').stem(file), find_program('run-cases'), args: file, suite: 'command',
    protocol: 'tap', timeout: 300,
    depends: [inherit_command, shim_lib, subjects, programs, expand_tool, generated['inherit'],
              generated['inherit.1'], generated['libinherit.7']],
    env: {'BUILD': meson.project_build_root(),
          'INSTRUMENTED': get_option('b_sanitize') == 'none' ? '' : 'yes'})
endforeach

# scripts/check-install builds this from outside; building it here keeps it compiling.
executable('consumer', 'consumer.c', dependencies: [core_dep, threads_dep])
