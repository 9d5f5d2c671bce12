# Programs that work on glibc, at the edges of what the library assumes: one for each kind of harm.
subdir('programs')

foreach name, program : harmless_programs
  # Memory is measured on the library that ships.
  checked = name not in ['growth', 'no_memory']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep),
       env: checked ? on_checked_library : {}, depends: [shim_lib, checked_shim_lib, program],
       suite: ['preload', 'harmless'], timeout: 300)
endforeach
