/* One Graphviz cluster for each finding that has a wait-for graph. */
#include "formats/format.h"

#include "util/text.h"

#include <inttypes.h>

static void put_label(FILE *file, const char *first, const char *second) {
    fputs("label=\"", file);
    put_escaped(file, shortened(first, 200), FOR_DOT);
    if (*second) fputs("\\n", file);
    put_escaped(file, shortened(second, 200), FOR_DOT);
    fputc('"', file);
}

static void dot_begin(Output *output, const json_t *summary) {
    fputs("digraph waits {\n  graph [fontname=\"sans-serif\", nodesep=0.6, ", output->file);
    put_label(output->file, get_text(summary, "text"), "");
    fputs("];\n  node [fontname=\"sans-serif\", style=filled];\n"
          "  edge [fontname=\"sans-serif\", fontsize=11];\n",
          output->file);
}

static void dot_story(Output *output, const json_t *story) {
    static const char *const shapes[] = {[NODE_THREAD] = "shape=ellipse, fillcolor=\"#dbeafe\"",
                                         [NODE_LOCK] = "shape=box, fillcolor=\"#fef3c7\"",
                                         [NODE_GAP] = "shape=plaintext, fillcolor=white"};
    FILE *file = output->file;
    const json_t *graph = json_object_get(story, "graph"), *nodes = json_object_get(graph, "nodes");
    size_t i, count = json_array_size(nodes);
    if (count == 0) return;
    const char *id = scratch("f%" PRId64, output->number);
    fprintf(file, "  subgraph cluster_%s {\n    graph [color=gray, margin=16, labelloc=t, ", id);
    put_label(file, scratch("[%" PRId64 "] %s", output->number, get_text(story, "title")),
              get_text(story, "occurrence"));
    fputs("];\n", file);
    json_t *node;
    json_array_foreach (nodes, i, node) {
        fprintf(file, "    %s_%zu [%s, ", id, i, shapes[get_number(node, "shape")]);
        put_label(file, get_text(node, "label"), get_text(node, "detail"));
        fputs("];\n", file);
        if (i + 1 == count && !get_flag(graph, "closed")) break;
        fprintf(file, "    %s_%zu -> %s_%zu [%s", id, i, id, (i + 1) % count,
                get_flag(node, "loan") ? "color=\"#dc2626\", fontcolor=\"#dc2626\", style=dashed, "
                                       : "");
        put_label(file, scratch(" %s ", get_text(node, "edge")),
                  has_text(node, "edge_detail") ? scratch(" %s ", get_text(node, "edge_detail"))
                                                : "");
        fputs("];\n", file);
    }
    fputs("  }\n", file);
}

static void dot_end(Output *output, const json_t *summary) {
    (void)summary;
    fputs("}\n", output->file);
}

const Format dot_format = {dot_begin, dot_story, dot_end};
