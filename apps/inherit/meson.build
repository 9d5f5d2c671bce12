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

inherit_command = executable('inherit',
  'arguments.c', 'child.c', 'compare.c', 'debuginfo_code.c', 'debuginfo_data.c', 'destination.c',
  'findings.c', 'follower.c', 'format.c', 'format_dot.c', 'format_html.c', 'format_json.c',
  'format_text.c', 'hang_wording.c', 'input.c', 'kinds.c', 'main.c', 'modules.c', 'option_table.c',
  'parser.c', 'picture.c', 'preload.c', 'program.c', 'report.c', 'run.c', 'story.c', 'story_call.c',
  'story_hang.c', 'story_order.c', 'suppressions.c', 'ranking.c',
  'symbols.c', 'text.c', 'timeline.c', 'trial.c', 'util.c', 'workspace.c',
  c_args: [strict_args, '-D_FILE_OFFSET_BITS=64', '-DINHERIT_LIBDIR="@0@"'.format(libdir),
           '-DINHERIT_LIBDIR_FROM_BINDIR="@0@"'.format(up_from_bindir / get_option('libdir'))],
  dependencies: [command_deps, settings_dep],
  install: true)

expand_tool = executable('expand', 'expand.c', 'option_table.c',
  c_args: strict_args, dependencies: settings_dep, native: meson.is_cross_build())

subdir('manual')
