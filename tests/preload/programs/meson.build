programs = []
foreach name : ['cycles']
  programs += executable(name, name + '.c', dependencies: stage_dep)
endforeach
