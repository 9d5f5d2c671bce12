/* A ring runs clockwise in two columns, so that it grows downwards and labels never collide. */
#include "formats/picture.h"

#include "findings/story.h"
#include "util/text.h"

#include <math.h>
#include <string.h>

#define MOST_NODES 16
#define WIDTH 640
#define NODE_WIDTH 210
#define LINE_HEIGHT 15
#define NODE_PADDING 16 /* above and below its lines, together */
#define ROW_GAP 74
#define MARGIN 27

/* The font is monospaced, so that a count of columns says what fits. */
#define COLUMN_WIDTH 7.3
#define COLUMNS 24
#define MOST_NODE_LINES 5 /* for the label; the detail has one more */
#define MOST_EDGE_LINES 1

typedef struct {
    double x, y;
} Point;

typedef struct {
    const char *lines[MOST_NODE_LINES + 1];
    int count;
    bool has_detail; /* the last line */
} Words;

/* How many bytes at the start of `text` fit in the columns. */
static size_t span_of(const char *text, int columns) {
    size_t length = 0;
    while (text[length]) {
        size_t next = length + 1;
        while ((text[next] & 0xc0) == 0x80) next++;
        columns -= columns_of(scratch("%.*s", (int)(next - length), text + length));
        if (columns < 0) break;
        length = next;
    }
    return length;
}

/* The end of a name is what tells it apart: a member, a line number, a thread's id. */
static const char *tail_of(const char *text) {
    if (columns_of(text) <= COLUMNS) return text;
    return scratch("...%s", text + span_of(text, columns_of(text) - (COLUMNS - 4)));
}

static size_t line_length(const char *text) {
    size_t most = span_of(text, COLUMNS), length = most;
    while (length > most / 2 && !(strchr(" .:_,", text[length - 1]) && text[length] != ':'))
        length--;
    return length > most / 2 ? length : most;
}

static Words words_of(const char *label, const char *detail, int most_lines) {
    Words words = {.has_detail = *detail};
    const char *rest = escaped(shortened(label, 4096));
    while (columns_of(rest) > COLUMNS && words.count + 1 < most_lines) {
        size_t length = line_length(rest);
        words.lines[words.count++] = scratch("%.*s", (int)length, rest);
        rest += length;
    }
    words.lines[words.count++] = tail_of(rest);
    if (*detail) words.lines[words.count++] = tail_of(escaped(shortened(detail, 4096)));
    return words;
}

static Words node_words(const json_t *node) {
    return words_of(get_text(node, "label"), get_text(node, "detail"), MOST_NODE_LINES);
}

static Point centre_of(size_t index, size_t count, int height) {
    size_t rows = (count + 1) / 2;
    bool right = index >= 1 && index <= rows;
    size_t row = right ? index - 1 : index == 0 ? 0 : count - index;
    double x = count == 1 ? WIDTH / 2.0 : right ? WIDTH - 125 : 125;
    return (Point){x, MARGIN + height / 2.0 + (double)row * (height + ROW_GAP)};
}

/* Centred vertically on `at`. Other scripts come from other fonts, so their width is forced. */
static void put_words(FILE *file, Point at, const char *style, Words words, const char *whole) {
    fputs("<g font-family=\"monospace\" font-size=\"12\"><title>", file);
    put_escaped(file, whole, FOR_HTML);
    fputs("</title>\n", file);
    for (int i = 0; i < words.count; i++) {
        const char *line = words.lines[i];
        fprintf(file, "<text class=\"%s%s\" x=\"%.0f\" y=\"%.0f\"", style,
                words.has_detail && i + 1 == words.count ? " detail" : "", at.x,
                at.y + LINE_HEIGHT * (i - (words.count - 1) / 2.0) + 4);
        if (columns_of(line) != (int)strlen(line))
            fprintf(file, " textLength=\"%.0f\" lengthAdjust=\"spacingAndGlyphs\"",
                    columns_of(line) * COLUMN_WIDTH);
        fputc('>', file);
        put_escaped(file, line, FOR_HTML);
        fputs("</text>\n", file);
    }
    fputs("</g>\n", file);
}

static const char *joined(const char *first, const char *second) {
    return scratch("%s%s%s", first, *second ? ", " : "", second);
}

static void put_edge(FILE *file, const json_t *node, Point from, Point to, int height,
                     bool two_way) {
    double dx = to.x - from.x, dy = to.y - from.y, length = hypot(dx, dy);
    if (length < 1) return;
    /* The share of the way between centres that lies inside a node, and a little more. */
    double inside =
        fmin((NODE_WIDTH / 2.0 + 4) / fmax(fabs(dx), 1), (height / 2.0 + 4) / fmax(fabs(dy), 1));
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
    const char *label = get_text(node, "edge"), *detail = get_text(node, "edge_detail");
    put_words(file, middle, anchor, words_of(label, detail, MOST_EDGE_LINES),
              joined(label, detail));
    fputs("</g>\n", file);
}

static void put_node(FILE *file, const json_t *node, Point at, int height) {
    static const char *const styles[] = {
        [NODE_THREAD] = "thread", [NODE_LOCK] = "lock", [NODE_GAP] = "gap"};
    int64_t shape = get_number(node, "shape");
    fprintf(file,
            "<rect class=\"%s\" x=\"%.0f\" y=\"%.0f\" width=\"%d\" height=\"%d\" rx=\"%d\"/>\n",
            styles[shape], at.x - NODE_WIDTH / 2.0, at.y - height / 2.0, NODE_WIDTH, height,
            shape == NODE_THREAD ? 22 : 3);
    put_words(file, at, "middle", node_words(node),
              joined(get_text(node, "label"), get_text(node, "detail")));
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

    int lines = 2;
    for (size_t i = 0; i < count; i++)
        if (node_words(nodes[i]).count > lines) lines = node_words(nodes[i]).count;
    int height = lines * LINE_HEIGHT + NODE_PADDING, rows = (int)(count + 1) / 2;
    fprintf(file, "<svg role=\"img\" viewBox=\"0 0 %d %d\" aria-label=\"", WIDTH,
            2 * MARGIN + rows * height + (rows - 1) * ROW_GAP);
    put_escaped(file, description, FOR_HTML);
    fputs("\">\n", file);
    bool closed = get_flag(graph, "closed");
    for (size_t i = 0; i < count; i++) {
        Point at = centre_of(i, count, height);
        put_node(file, nodes[i], at, height);
        if (closed || i + 1 < count)
            put_edge(file, nodes[i], at, centre_of((i + 1) % count, count, height), height,
                     closed && count == 2);
    }
    fputs("</svg>\n", file);
    json_decref(gap);
}
