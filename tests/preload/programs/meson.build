programs = []
foreach name : ['cycles', 'discipline', 'priority', 'suspected']
  programs += executable(name, name + '.c', dependencies: stage_dep)
endforeach
