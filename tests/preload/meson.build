# Plain programs, and the Check programs that run their scenes under the built library.
subdir('programs')

foreach name : ['cycles', 'discipline', 'order', 'priority', 'profile', 'suspected']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), dependencies: preload_dep),
       depends: [shim_lib, programs], suite: 'preload', timeout: 300)
endforeach
