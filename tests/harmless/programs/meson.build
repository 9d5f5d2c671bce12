harmless_programs = {}
foreach name, helpers : {
  'growth': ['any_lock.c'], 'hand_overs': [], 'joins': [], 'jumps': ['stepper.c'], 'no_memory': [],
  'resets': ['any_lock.c'], 'stacks': [], 'stopped': ['stepper.c'], 'unseen_forks': [],
}
  # Lazy binding would put the loader's code in the way of the stepper.
  harmless_programs += {name: executable(name, name + '.c', helpers, dependencies: provoke_dep,
                                         link_args: '-Wl,-z,now')}
endforeach
