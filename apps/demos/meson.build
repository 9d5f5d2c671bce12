# Plain pthread programs. Unoptimised, so that a report shows every frame.
foreach name : ['bank', 'overdraft', 'philosophers']
  executable(name, name + '.c', c_args: strict_args, dependencies: threads_dep,
             override_options: ['optimization=0'])
endforeach
executable('tellers', 'tellers.c', c_args: strict_args, dependencies: threads_dep)
