# Plain programs, and the Check programs that run their scenes under the built library.
subdir('programs')

foreach name : ['cycles', 'discipline', 'order', 'priority', 'profile', 'suspected']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep),
       depends: [shim_lib, programs], suite: 'preload', timeout: 300)
endforeach

foreach name : ['conformance', 'hosts', 'trace_file', 'system_calls']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep,
                        c_args: '-DSOURCE_DIRECTORY="@0@"'.format(meson.project_source_root())),
       depends: [shim_lib, programs], suite: 'preload', timeout: 300)
endforeach
