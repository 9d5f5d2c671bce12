/* A ring runs clockwise in two columns, so that it grows downwards and labels never collide. */
#include "formats/picture.h"

#include "findings/story.h"
#include "util/text.h"

#include <math.h>
#include <string.h>

#define MOST_NODES 16
#define WIDTH 640
#define NODE_WIDTH 210
#define NODE_HEIGHT 46
#define ROW_HEIGHT 120
#define MARGIN 50
#define NODE_CHARACTERS 27

typedef struct {
    double x, y;
} Point;

static Point centre_of(size_t index, size_t count) {
    size_t rows = (count + 1) / 2;
    bool right = index >= 1 && index <= rows;
    size_t row = right ? index - 1 : index == 0 ? 0 : count - index;
    double x = count == 1 ? WIDTH / 2.0 : right ? WIDTH - 125 : 125;
    return (Point){x, MARGIN + (double)row * ROW_HEIGHT};
}

/* One or two lines, centred vertically on `at`. */
static void put_words(FILE *file, Point at, const char *style, const char *first,
                      const char *second) {
    const char *lines[] = {first, second};
    for (int i = 0; i < (*second ? 2 : 1); i++) {
        fprintf(file, "<text class=\"%s%s\" x=\"%.0f\" y=\"%.0f\">", style, i ? " detail" : "",
                at.x, at.y + (*second ? 16 * i - 3 : 5));
        put_escaped(file, shortened(lines[i], NODE_CHARACTERS), FOR_HTML);
        fputs("<title>", file);
        put_escaped(file, lines[i], FOR_HTML);
        fputs("</title></text>\n", file);
    }
}

static void put_edge(FILE *file, const json_t *node, Point from, Point to, bool two_way) {
    double dx = to.x - from.x, dy = to.y - from.y, length = hypot(dx, dy);
    if (length < 1) return;
    /* The share of the way between centres that lies inside a node, and a little more. */
    double inside = fmin((NODE_WIDTH / 2.0 + 4) / fmax(fabs(dx), 1),
                         (NODE_HEIGHT / 2.0 + 4) / fmax(fabs(dy), 1));
    double side = dx > 0 ? -1 : 1, shift = two_way ? 8 * side : 0;
    Point tail = {from.x + dx * inside, from.y + dy * inside + shift};
    Point tip = {to.x - dx * inside, to.y - dy * inside + shift};
    double ux = dx / length, uy = dy / length;
    fprintf(file,
            "<g class=\"edge%s\"><path d=\"M%.0f %.0fL%.0f %.0f\"/>"
            "<polygon points=\"%.0f,%.0f %.0f,%.0f %.0f,%.0f\"/>\n",
            get_flag(node, "loan") ? " loan" : "", tail.x, tail.y, tip.x - 9 * ux, tip.y - 9 * uy,
            tip.x, tip.y, tip.x - 11 * ux + 5 * uy, tip.y - 11 * uy - 5 * ux,
            tip.x - 11 * ux - 5 * uy, tip.y - 11 * uy + 5 * ux);
    Point middle = {(tail.x + tip.x) / 2, (tail.y + tip.y) / 2};
    const char *anchor = "middle";
    if (fabs(dx) < 1) {
        anchor = dy > 0 ? "end" : "start";
        middle.x += dy > 0 ? -10 : 10;
    } else {
        middle.y += 22 * side;
        if (fabs(dy) >= 1) middle.x -= 40;
    }
    put_words(file, middle, anchor, get_text(node, "edge"), get_text(node, "edge_detail"));
    fputs("</g>\n", file);
}

static void put_node(FILE *file, const json_t *node, Point at) {
    static const char *const styles[] = {
        [NODE_THREAD] = "thread", [NODE_LOCK] = "lock", [NODE_GAP] = "gap"};
    int64_t shape = get_number(node, "shape");
    fprintf(file,
            "<rect class=\"%s\" x=\"%.0f\" y=\"%.0f\" width=\"%d\" height=\"%d\" rx=\"%d\"/>\n",
            styles[shape], at.x - NODE_WIDTH / 2.0, at.y - NODE_HEIGHT / 2.0, NODE_WIDTH,
            NODE_HEIGHT, shape == NODE_THREAD ? NODE_HEIGHT / 2 : 3);
    put_words(file, at, "middle", get_text(node, "label"), get_text(node, "detail"));
}

void picture_draw(FILE *file, const json_t *graph, const char *description) {
    const json_t *all = json_object_get(graph, "nodes"), *nodes[MOST_NODES];
    size_t total = json_array_size(all), count = total < MOST_NODES ? total : MOST_NODES;
    if (count == 0) return;
    /* A long graph keeps both its ends. */
    json_t *gap =
        must(json_pack("{s:i,s:s}", "shape", NODE_GAP, "label", "more threads and locks"));
    for (size_t i = 0; i < count; i++)
        nodes[i] = json_array_get(all, i < count / 2 ? i : total - count + i);
    if (total > count) nodes[count / 2] = gap;

    size_t rows = (count + 1) / 2;
    fprintf(file, "<svg role=\"img\" viewBox=\"0 0 %d %zu\" aria-label=\"", WIDTH,
            2 * MARGIN + (rows - 1) * ROW_HEIGHT);
    put_escaped(file, description, FOR_HTML);
    fputs("\">\n", file);
    bool closed = get_flag(graph, "closed");
    for (size_t i = 0; i < count; i++) {
        put_node(file, nodes[i], centre_of(i, count));
        if (closed || i + 1 < count)
            put_edge(file, nodes[i], centre_of(i, count), centre_of((i + 1) % count, count),
                     closed && count == 2);
    }
    fputs("</svg>\n", file);
    json_decref(gap);
}
