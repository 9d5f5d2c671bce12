public_inc = include_directories('include')
core_inc = include_directories('.', 'include')

# The table of settings, which the inherit command shares.
settings_dep = declare_dependency(sources: files('settings_table.c'), include_directories: core_inc)
