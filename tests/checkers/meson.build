checked_programs = [executable('checked', 'checked.c', dependencies: threads_dep)]
foreach name, flags : {'tsan': [], 'static_tsan': ['-static-libtsan']}
  if cc.has_multi_link_arguments(['-fsanitize=thread'] + flags)
    checked_programs += executable('checked_by_' + name, 'checked.c', dependencies: threads_dep,
                                   c_args: '-fsanitize=thread',
                                   link_args: ['-fsanitize=thread'] + flags)
  endif
endforeach

valgrind = find_program('valgrind', required: false)
test('checkers',
     executable('test_checkers', 'test_checkers.c', dependencies: preload_dep,
                c_args: '-DVALGRIND="@0@"'.format(valgrind.found() ? valgrind.full_path() : '')),
     depends: [shim_lib, checked_programs], suite: 'preload', timeout: 300)
