# The ways to show stories, profiles and calls.
command_sources += files(
  'dot.c',
  'format.c',
  'html.c',
  'json.c',
  'picture.c',
  'rules.c',
  'sarif.c',
  'text.c',
  'timeline.c',
)
