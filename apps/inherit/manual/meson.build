# Each template gets its lists of options and settings from the tables in the code.
generated = {}
foreach name, file : {
  'inherit.1': ['inherit.1.in', get_option('mandir') / 'man1'],
  'libinherit.7': ['libinherit.7.in', get_option('mandir') / 'man7'],
  'inherit': ['completion.bash', get_option('datadir') / 'bash-completion' / 'completions'],
}
  generated += {name: custom_target('manual-' + name, input: file[0], output: name, capture: true,
    command: [expand_tool, '@INPUT@'], install: true, install_dir: file[1])}
endforeach
