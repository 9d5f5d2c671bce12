#include "commands/arguments.h"
#include "util/text.h"
#include "util/util.h"

#include <stdio.h>

#define AS_FUNCTION(id, name, ...) command_##name,
static int (*const commands[COMMAND_COUNT])(const Arguments *) = {COMMANDS(AS_FUNCTION)};

static const char *commands_in_words(void) {
    const char *words = command_table[0].name;
    for (int i = 1; i < COMMAND_COUNT; i++)
        words =
            scratch("%s%s%s", words, i + 1 < COMMAND_COUNT ? ", " : " or ", command_table[i].name);
    return words;
}

static void print_usage(FILE *file) {
    fputs("Usage: inherit COMMAND [OPTION...] ...\n\n"
          "Find, explain and survive deadlocks in programs that use pthread locks.\n\n",
          file);
    for (int i = 0; i < COMMAND_COUNT; i++) {
        fprintf(file, "  inherit %s [OPTION...] %s\n      ", command_table[i].name,
                command_table[i].operands);
        put_wrapped(file, command_table[i].help, 6, 6, 80);
        fputc('\n', file);
    }
    fputs("\nStart with `inherit run -- ./your-program`. `inherit COMMAND --help` lists the "
          "options,\n"
          "and `inherit --version` gives the version.\n",
          file);
}

int main(int count, char **words) {
    static const char *const help[] = {"--help", "-h", "help", NULL};
    /* Whole messages, so that they do not interleave with the program's. */
    setvbuf(stderr, NULL, _IOFBF, BUFSIZ);
    if (count < 2 || any_of(words[1], equal, help)) {
        print_usage(count < 2 ? stderr : stdout);
        return count < 2 ? failure_status : 0;
    }
    if (equal(words[1], "--version")) return puts("inherit " INHERIT_VERSION) < 0;
    for (int i = 0; i < COMMAND_COUNT; i++) {
        if (!equal(words[1], command_table[i].name)) continue;
        failure_status = command_table[i].failure_status;
        Arguments arguments = arguments_parse((CommandId)i, count - 1, words + 1);
        return commands[i](&arguments);
    }
    fail("\"%s\" is not a command: use %s, as in `inherit run -- PROGRAM`", words[1],
         commands_in_words());
}
