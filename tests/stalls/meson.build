# Long waits, and the waits that stay glibc's: once, semaphores and barriers.
stall_programs = [
  executable('stalled', 'stalled.c', dependencies: provoke_dep),
  executable('waits', 'waits.c', dependencies: provoke_dep),
]
if add_languages('cpp', native: false, required: false)
  stall_programs += executable('throws', 'throws.cpp', dependencies: provoke_dep)
endif

foreach name : ['stalls', 'waits']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep),
       depends: [checked_shim_lib, stall_programs], env: on_checked_library, suite: 'preload',
       timeout: 300)
endforeach
