#include "formats/format.h"

static void json_begin(Output *output, const json_t *summary) {
    fputs("{\"report_version\": 1,\n\"summary\": ", output->file);
    json_dumpf(summary, output->file, JSON_ENSURE_ASCII);
    fputs(",\n\"findings\": [", output->file);
}

static void json_story(Output *output, const json_t *story) {
    /* These two only lay out what the other members say. */
    json_t *data = must(json_copy((json_t *)story));
    json_object_del(data, "sections");
    json_object_del(data, "graph");
    fputs(output->number > 1 ? ",\n" : "\n", output->file);
    json_dumpf(data, output->file, JSON_ENSURE_ASCII);
    json_decref(data);
}

static void json_end(Output *output, const json_t *summary) {
    (void)summary;
    fputs("\n]", output->file);
    if (json_array_size(output->rules)) {
        fputs(",\n\"rules\": [", output->file);
        output->number = 0;
        output_rules(output, &json_format);
        fputs("\n]", output->file);
    }
    if (output->profile) fputs(",\n\"profile\": ", output->file);
    if (output->profile) json_dumpf(output->profile, output->file, JSON_ENSURE_ASCII);
    fputs("}\n", output->file);
}

const Format json_format = {json_begin, json_story, json_end};
