support_inc = include_directories('.')
stage_source = files('stage.c')
stage_dep = declare_dependency(link_with: static_library('stage', stage_source, pic: true),
                               include_directories: support_inc, dependencies: threads_dep)
provoke_dep = declare_dependency(
  link_with: static_library('provoke', 'provoke.c', dependencies: stage_dep, pic: true),
  dependencies: stage_dep)
suite_dep = declare_dependency(sources: files('suite.c'), include_directories: support_inc,
                               dependencies: check_dep)

# For a test that plays its scenes on the library with assertions; it depends on checked_shim_lib.
on_checked_library = {'TEST_LIBRARY': 'shim/libinherit-checked.so'}

test_json_dep = dependency('jansson', version: '>=2.14', required: get_option('tests'))
if test_json_dep.found()
  preload_lib = static_library(
    'preload', 'preload.c', dependencies: [check_dep, test_json_dep],
    c_args: '-DBUILD_DIRECTORY="@0@"'.format(meson.project_build_root()))
  preload_dep = declare_dependency(link_with: preload_lib, dependencies: [suite_dep, test_json_dep])
endif
