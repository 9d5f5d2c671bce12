# Demos, the inherit command and the benchmarks.
subdir('inherit')
subdir('bench')
subdir('demos')
