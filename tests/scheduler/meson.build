# The harness changes stacks and rewrites the data segment between runs, which instrumentation would
# not survive, and it needs the linker to see the calls that it wraps.
plain_build = ['b_sanitize=none', 'b_coverage=false', 'b_lto=false']

hooked_core = static_library(
  'hooked-core', protocol_sources, include_directories: core_inc, override_options: plain_build,
  c_args: core_args + checked_args + ['-include', meson.current_source_dir() / 'hooks.h'])

wrapped = ['settings_load', 'warn_start', 'event_start', 'event_finish', 'stack_hash',
           'report_ruling', 'report_stall', 'report_lifo_violation', 'report_misuse',
           'report_exit_while_holding', 'queue_look', 'mutex_release_for_wait']
wrap_args = []
foreach name : wrapped
  wrap_args += '-Wl,--wrap=' + name
endforeach

# The interpreter is hooked too, since the core's fast paths are inline.
hooked_interpreter = static_library(
  'hooked-interpreter', 'interpreter.c', include_directories: core_inc,
  override_options: plain_build, c_args: ['-include', meson.current_source_dir() / 'hooks.h'])

scheduler = executable(
  'scheduler', 'cancellation.c', 'examples.c', 'generate.c', 'glibc_locks.c', 'hangs.c',
  'main.c', 'oracle.c', 'program.c', 'scheduler.c', 'simulated_platform.c', 'world.c',
  include_directories: [core_inc, support_inc], link_whole: [hooked_core, hooked_interpreter],
  link_args: wrap_args, dependencies: threads_dep, override_options: plain_build)

test('examples', scheduler, args: '--examples', suite: 'scheduler', timeout: 300)
test('seeds', scheduler, args: ['--seeds', '20000'], suite: 'scheduler', timeout: 120)
test('replay', find_program('replay-test'), args: scheduler, suite: 'scheduler', timeout: 60)
