protocol_sources += files(
  'order.c',
  'order_callers.c',
  'order_graph.c',
  'order_hooks.c',
  'order_lineage.c',
  'order_list.c',
  'order_rank.c',
  'order_report.c',
  'order_search.c',
  'order_verdict.c',
  'order_witnesses.c',
)
