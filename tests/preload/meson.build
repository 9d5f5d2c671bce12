# Plain programs, and the Check programs that run their scenes under the built library.
subdir('programs')

on_shipped_library = ['conformance', 'hosts', 'system_calls']
foreach name : on_shipped_library + ['cycles', 'discipline', 'order', 'priority', 'profile',
                                     'suspected', 'trace_file']
  runner = executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep,
                      c_args: '-DSOURCE_DIRECTORY="@0@"'.format(meson.project_source_root()))
  shipped = name in on_shipped_library
  test(name, runner, depends: [shipped ? shim_lib : checked_shim_lib, programs],
       env: shipped ? {} : on_checked_library, suite: 'preload', timeout: 300)
endforeach
