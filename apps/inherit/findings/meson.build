# From events to findings, and from a finding to its story.
command_sources += files(
  'findings.c',
  'hang_wording.c',
  'kinds.c',
  'ranking.c',
  'story.c',
  'story_call.c',
  'story_hang.c',
  'story_order.c',
  'suppressions.c',
)
