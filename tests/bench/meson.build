test('bench-measuring',
     executable('test-bench-measuring', 'test_measuring.c', bench_base_sources,
                include_directories: bench_inc, dependencies: [check_dep, threads_dep]),
     suite: 'bench', timeout: 120)
test('bench-script', find_program('test_script.sh'), args: get_variable('bench_summarize', []),
     suite: 'bench', timeout: 60)
