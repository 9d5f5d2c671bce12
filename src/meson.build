cc.has_header('uthash.h', required: true)
if not cc.has_function('_dl_find_object', prefix: '#define _GNU_SOURCE\n#include <dlfcn.h>')
  error('libinherit needs glibc 2.35 or later')
endif

public_inc = include_directories('include')
core_inc = include_directories('.', 'include')

# The table of settings, which the inherit command shares.
settings_dep = declare_dependency(sources: files('base/settings_table.c'), include_directories: core_inc)

# Each folder uses only itself and those before it; see docs/architecture.md.
core_layers = ['base', 'state', 'trace', 'queue', 'deadlock', 'runtime', 'sync', 'tools', 'api']

# All but base/platform.c, which the deterministic scheduler replaces.
protocol_sources = []
foreach layer : core_layers
  subdir(layer)
endforeach
core_sources = protocol_sources + files('base/platform.c')

# NDEBUG: utlist's assertions would bring stdio into the lock path. Cancellation unwinds through it.
core_args = ['-DNDEBUG', '-fasynchronous-unwind-tables', '-falign-functions=64']

# Turns on the assertions of base/invariant.h, for the tests.
checked_args = ['-DINHERIT_CHECKED']

# Lazy binding would need kilobytes of a small stack. Thread exit hooks point into the library, so it
# cannot be unloaded.
core_link_args = ['-static-libgcc', '-Wl,-z,now', '-Wl,-z,nodelete']

core_objects = static_library('core', core_sources, c_args: strict_args + core_args,
                              include_directories: core_inc, pic: true,
                              gnu_symbol_visibility: 'hidden')

# Only ever shared, so that a preloaded shim takes its place and the process has one wait graph.
core_lib = shared_library('inherit-core', link_whole: core_objects, link_args: core_link_args,
                          dependencies: threads_dep, version: meson.project_version(),
                          install: true)
core_dep = declare_dependency(link_with: core_lib, include_directories: public_inc,
                              dependencies: threads_dep)
meson.override_dependency('inherit-core', core_dep)

install_headers('include/inherit.h', 'include/inheritance_lock_api.h')
import('pkgconfig').generate(core_lib, name: 'inherit-core',
                             description: 'Mutexes that lend themselves out instead of deadlocking')
