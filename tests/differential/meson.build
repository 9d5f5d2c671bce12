# The library with its assertions, and with a place for a delay around each atomic.
delayed_lib = shared_library(
  'inherit-delayed', shim_sources, core_sources, include_directories: core_inc,
  c_args: core_args + checked_args + ['-include', meson.current_source_dir() / 'delay_points.h'],
  link_args: shim_link_args, link_depends: shim_map, dependencies: threads_dep,
  gnu_symbol_visibility: 'hidden', build_by_default: false)

random_program = executable(
  'random_program', 'conditions.c', 'delays.c', 'episodes.c', 'forks.c', 'interruptions.c',
  'lifetimes.c', 'locks.c', 'nesting.c', 'random_program.c',
  dependencies: stage_dep, export_dynamic: true)

test('differential', executable('test_differential', 'test_differential.c', dependencies: preload_dep),
     env: {'TEST_LIBRARY': 'tests/differential/libinherit-delayed.so'},
     depends: [delayed_lib, random_program], suite: 'differential', timeout: 900)
