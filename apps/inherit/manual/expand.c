/* A build tool: copies a template to standard output, filling in the lines that come from the
 * tables of settings and options. It makes the manual pages and the completion. */
#include "commands/option_table.h"

#include <stdio.h>
#include <string.h>

static void put_roff(const char *text) {
    for (; *text; text++) {
        if (*text == '-') putchar('\\');
        putchar(*text);
    }
}

static void put_roff_entry(const char *dashes, const char *name, const char *separator,
                           const char *argument, const char *help) {
    printf(".TP\n\\fB%s", dashes);
    put_roff(name);
    printf("\\fR%s\\fI", argument ? separator : "");
    put_roff(argument ? argument : "");
    fputs("\\fR\n", stdout);
    put_roff(help);
    puts(".");
}

static void put_roff_sentence(const char *opening, const char *text) {
    fputs(opening, stdout);
    put_roff(text);
    puts(".");
}

static void put_roff_options(int first, int end) {
    for (int id = first; id < end; id++) {
        Option option = option_at(id);
        char dashes[16] = "\\-\\-";
        if (option.letter) snprintf(dashes, sizeof dashes, "\\-%c, \\-\\-", option.letter);
        char optional[32];
        if (option.bare) snprintf(optional, sizeof optional, "[=%s]", option.argument);
        put_roff_entry(dashes, option.flag, option.bare ? "" : " ",
                       option.bare ? optional : option.argument, option.help);
        if (option.fallback) put_roff_sentence("Default: ", option.fallback);
        if (option.setting) put_roff_sentence("Sets ", option.setting->variable);
        const char *separator = "(";
        for (int command = 0; command < COMMAND_COUNT; command++) {
            if (!option_is_for(&option, command)) continue;
            printf("%s%s", separator, command_table[command].name);
            separator = ", ";
        }
        puts(")");
    }
}

static void put_own_options(void) {
    put_roff_options(0, OPTION_FIRST_SETTING);
}

static void put_setting_options(void) {
    put_roff_options(OPTION_FIRST_SETTING, OPTION_COUNT);
}

static void put_variables(void) {
    for (const Setting *setting = setting_table; setting < setting_table + SETTING_COUNT;
         setting++) {
        put_roff_entry("", setting->variable, "", NULL, setting->help);
        put_roff_sentence("Values: ", setting->choices);
        put_roff_sentence("Default: ", setting->fallback);
    }
}

static void put_choices(const char *choices, const char *separator) {
    for (; *choices; choices++) {
        if (*choices == '|')
            fputs(separator, stdout);
        else
            putchar(*choices);
    }
}

/* Two commands may give one flag different values. */
static void put_shell_values(int command) {
    for (int id = 0; id < OPTION_COUNT; id++) {
        Option option = option_at(id);
        if (!option.argument || option.bare || !option_is_for(&option, command)) continue;
        printf("\n        [%s--%s]='", command_table[command].name, option.flag);
        put_choices(option.argument, " ");
        putchar('\'');
        if (!option.letter) continue;
        printf(" [%s-%c]='", command_table[command].name, option.letter);
        put_choices(option.argument, " ");
        putchar('\'');
    }
}

static void put_shell_tables(void) {
    fputs("    local -A flags=(", stdout);
    for (int command = 0; command < COMMAND_COUNT; command++) {
        printf("\n        [%s]='", command_table[command].name);
        for (int id = 0; id < OPTION_COUNT; id++) {
            Option option = option_at(id);
            if (option_is_for(&option, command)) printf(" --%s", option.flag);
        }
        putchar('\'');
    }
    fputs(")\n    local -A values=(", stdout);
    for (int command = 0; command < COMMAND_COUNT; command++) put_shell_values(command);
    puts(")");
}

static void put_markdown_table(void) {
    puts("| Variable | Flag | Values | Default | Meaning |\n| --- | --- | --- | --- | --- |");
    for (const Setting *setting = setting_table; setting < setting_table + SETTING_COUNT;
         setting++) {
        const char *tick = strchr(setting->choices, '|') ? "`" : "";
        printf("| `%s` | `--%s` | %s", setting->variable, setting->flag, tick);
        put_choices(setting->choices, "`, `");
        printf("%s | `%s` | %s |\n", tick, setting->fallback, setting->help);
    }
}

int main(int count, char **words) {
    static const struct {
        const char *line;
        void (*put)(void);
    } markers[] = {{"@OPTIONS@\n", put_own_options},
                   {"@SETTING_OPTIONS@\n", put_setting_options},
                   {"@VARIABLES@\n", put_variables},
                   {"    # @TABLES@\n", put_shell_tables}};
    if (count == 2 && strcmp(words[1], "--settings-table") == 0) {
        put_markdown_table();
        return fflush(stdout) != 0;
    }
    FILE *template = count == 2 ? fopen(words[1], "r") : NULL;
    if (!template) {
        fputs("Usage: expand TEMPLATE | --settings-table\n", stderr);
        return 2;
    }
    for (char line[1024]; fgets(line, sizeof line, template);) {
        size_t i = 0, end = sizeof markers / sizeof *markers;
        while (i < end && strcmp(line, markers[i].line) != 0) i++;
        if (i < end)
            markers[i].put();
        else
            fputs(line, stdout);
    }
    fclose(template);
    return fflush(stdout) != 0;
}
