wanted = get_option('command')
command_deps = [
  dependency('libdw', required: wanted),
  dependency('libelf', required: wanted),
  dependency('jansson', version: '>=2.14', required: wanted),
  dependency('zlib', required: wanted),
  cc.find_library('stdc++', required: wanted), # for its demangler
  cc.find_library('m', required: wanted),
]
have_command = true
foreach dep : command_deps
  have_command = have_command and dep.found()
endforeach
if not have_command
  subdir_done()
endif

libdir = get_option('prefix') / get_option('libdir')
up_from_bindir = ''
foreach part : get_option('bindir').split('/')
  up_from_bindir += '../'
endforeach

# A folder uses only itself and those before it.
command_layers = ['util', 'symbols', 'input', 'findings', 'formats', 'launch', 'inspect',
                  'schedule', 'commands', 'manual']
command_sources = []
foreach layer : command_layers
  if layer != 'manual'
    subdir(layer)
  endif
endforeach

inherit_command = executable('inherit', command_sources,
  c_args: [strict_args, '-D_FILE_OFFSET_BITS=64', '-DINHERIT_LIBDIR="@0@"'.format(libdir),
           '-DINHERIT_LIBDIR_FROM_BINDIR="@0@"'.format(up_from_bindir / get_option('libdir'))],
  dependencies: [command_deps, settings_dep, recording_dep, rules_dep, threads_dep],
  link_depends: shim_lib, # so that whatever needs the command gets its library built too
  install: true)
meson.override_find_program('inherit', inherit_command)

expand_tool = executable('expand', 'manual/expand.c', 'commands/option_table.c',
  c_args: strict_args, dependencies: settings_dep, native: meson.is_cross_build())

subdir('manual')
