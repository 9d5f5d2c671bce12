programs = []
foreach name : ['contended', 'cycles', 'discipline', 'orders', 'priority', 'suspected']
  programs += executable(name, name + '.c', dependencies: stage_dep)
endforeach
