# The parts that need no other library; the tests use them too.
bench_inc = include_directories('.')
bench_base_sources = files('support.c', 'histogram.c', 'locks/registers.c', 'fairness/checker.c',
                           'fairness/passages.c')

if not get_option('benchmarks').enabled()
  subdir_done()
endif

if cc.get_id() != 'gcc'
  error('The benchmarks need GCC, for its transactional memory')
endif
add_languages('cpp', native: false)
gsl_dep = dependency('gsl')
peer_deps = [dependency('ck'), dependency('absl_synchronization'), cc.find_library('nsync')]

# Without the PLT, an adapter reaches its library in one jump.
bench_args = strict_args + ['-fno-plt']
bench_lib = static_library(
  'bench', bench_base_sources, 'locks/find.c', 'locks/pthread.c', 'locks/core.c', 'locks/nsync.c',
  'locks/spin.c', 'locks/cxx.cc',
  c_args: bench_args, cpp_args: ['-fno-plt', '-DNDEBUG'], include_directories: public_inc,
  dependencies: [peer_deps, threads_dep, cc.find_library('dl')])
bench_dep = declare_dependency(link_with: bench_lib, dependencies: threads_dep)

# A command of its own keeps -fgnu-tm out of the compilation database, which clang-tidy reads.
tyche_transaction = custom_target(
  input: 'tyche_transaction.c', output: 'tyche_transaction.o', depfile: 'tyche_transaction.d',
  command: [cc.cmd_array(), '-O2', '-g', '-fPIE', '-fgnu-tm', '-MD', '-MF', '@DEPFILE@',
            '-I', meson.project_source_root() / 'src/include', '-c', '@INPUT@', '-o', '@OUTPUT@'])

executable('bench-micro', 'micro.c', c_args: bench_args,
           dependencies: [bench_dep, core_dep, gsl_dep])
executable('bench-contention', 'contention.c', 'workloads.c', c_args: bench_args,
           dependencies: [bench_dep, core_dep])
# With the PLT, as programs have it.
executable('bench-idioms', 'idioms.c', 'patterns.c', c_args: strict_args,
           dependencies: [bench_dep, core_dep])
executable('bench-scale', 'scale.c', c_args: bench_args, dependencies: [bench_dep, core_dep])
executable('bench-schedules', 'schedules.c', c_args: bench_args, dependencies: [bench_dep, core_dep])
executable('bench-tyche', 'tyche.c', tyche_transaction, c_args: bench_args,
           dependencies: [bench_dep, core_dep, cc.find_library('itm')])
bench_summarize = executable('bench-summarize', 'summarize.c', c_args: bench_args,
                             dependencies: [bench_dep, gsl_dep])

# Its own copy of the core, which reports when a waiter has joined the queue.
executable('bench-fairness', 'fairness/main.c', core_sources,
           c_args: core_args + ['-DINHERIT_NOTE_QUEUED=doorway_done'], link_args: core_link_args,
           include_directories: core_inc, dependencies: bench_dep)
