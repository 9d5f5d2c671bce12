shim_sources = files(
  'barrier.c',
  'c11.c',
  'condition.c',
  'create.c',
  'glibc_mutex.c',
  'lifetime.c',
  'mutex.c',
  'once.c',
  'real.c',
  'rwlock.c',
  'semaphore.c',
  'spin.c',
  'step_aside.c',
)
shim_map = meson.current_source_dir() / host_machine.cpu_family() + '.map'
shim_link_args = core_link_args + ['-Wl,--version-script=' + shim_map]
if host_machine.cpu_family() == 'x86_64'
  shim_sources += files('condition_old.c')
endif

shim_lib = shared_library('inherit', shim_sources, c_args: strict_args + core_args,
                          include_directories: core_inc, link_whole: core_objects,
                          link_args: shim_link_args, link_depends: shim_map,
                          dependencies: threads_dep, gnu_symbol_visibility: 'hidden',
                          install: true)

# The same with assertions, for the tests.
checked_shim_lib = shared_library('inherit-checked', shim_sources, core_sources,
                                  c_args: strict_args + core_args + checked_args,
                                  include_directories: core_inc, link_args: shim_link_args,
                                  link_depends: shim_map, dependencies: threads_dep,
                                  gnu_symbol_visibility: 'hidden', build_by_default: false)
