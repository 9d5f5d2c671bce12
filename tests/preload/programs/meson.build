programs = []
foreach name : ['contended', 'cycles', 'discipline', 'orders', 'priority', 'suspected']
  programs += executable(name, name + '.c', dependencies: stage_dep)
endforeach

foreach name : ['conditions', 'daemons', 'extremes', 'forks', 'interruptions', 'modes',
                'old_symbols', 'results']
  programs += executable(name, name + '.c', dependencies: provoke_dep)
endforeach
programs += [
  executable('lifecycle', 'lifecycle.c', dependencies: provoke_dep, export_dynamic: true,
             build_rpath: '$ORIGIN'),
  shared_module('plugin', 'plugin.c'),
  shared_module('sandbox', 'sandbox.c', dependencies: provoke_dep),
  executable('own_malloc', 'extremes.c', 'locking_malloc.c', dependencies: provoke_dep),
  executable('with_core', 'with_core.c', dependencies: [provoke_dep, core_dep]),
  # A privileged program ignores a search path made from $ORIGIN.
  executable('with_core_inside', 'with_core.c', dependencies: provoke_dep,
             include_directories: public_inc, link_whole: core_objects),
]
if add_languages('cpp', native: false)
  programs += [
    executable('standard_types', 'standard_types.cpp', dependencies: provoke_dep),
    executable('deep_host', 'deep_host.cpp', dependencies: provoke_dep, build_rpath: '$ORIGIN'),
    shared_module('deep_plugin', 'deep_plugin.cpp'),
  ]
endif

# Debian's run-time packages have only the versioned names.
allocators = {'jemalloc': ['libjemalloc.so.2'], 'tcmalloc': ['libtcmalloc_minimal.so.4'],
              'mimalloc': ['libmimalloc.so.3', 'libmimalloc.so.2']}
foreach name, sonames : allocators
  foreach soname : sonames
    if cc.has_link_argument('-l:' + soname)
      programs += executable('with_' + name, 'extremes.c', dependencies: provoke_dep,
                             link_args: '-l:' + soname)
      break
    endif
  endforeach
endforeach
