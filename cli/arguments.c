#include "cli/arguments.h"

#include <string.h>

#include "cli/spelling.h"

/* Without its value, which may be a secret. */
static bool refuseOption(const SxcArguments *arguments, const char *word, size_t length,
                         SxcError *error)
{
    char name[80];
    SxcGuess guess = {.word = sxcFormat(name, sizeof name, "%.*s", (int)length, word)};
    for (size_t i = 0; i < arguments->formCount; i++)
        sxcConsider(&guess, arguments->forms[i].name);
    return sxcRefuseWord(&guess, "option", error);
}

/* Not getopt_long: it takes abbreviations, which a later option could make ambiguous. */
static bool readOption(SxcArguments *arguments, const char *word, size_t *option,
                       const char **value, SxcError *error)
{
    word = strcmp(word, "-h") == 0 ? "--help" : word;
    size_t length = strcspn(word, "=");
    const SxcOptionForm *form = arguments->forms;
    const SxcOptionForm *end = form + arguments->formCount;
    while (form < end && (strncmp(word, form->name, length) != 0 || form->name[length]))
        form++;
    if (form == end)
        return refuseOption(arguments, word, length, error);

    *option = (size_t)(form - arguments->forms);
    *value = word[length] ? word + length + 1 : NULL;
    if (*value && !form->value)
        return SXC_FAIL(error, sxcErrorInvalid, "%s takes no value", form->name);
    if (form->value && !*value && arguments->next < arguments->end)
        *value = *arguments->next++;
    return !form->value || (*value && **value) ||
           SXC_FAIL(error, sxcErrorInvalid, "%s needs %s after it", form->name, form->value);
}

bool sxcNextArgument(SxcArguments *arguments, size_t *option, const char **value, SxcError *error)
{
    if (arguments->next < arguments->end && !arguments->optionsEnded &&
        strcmp(*arguments->next, "--") == 0) {
        arguments->optionsEnded = true;
        arguments->next++;
    }
    if (arguments->next == arguments->end)
        return false;
    const char *word = *value = *arguments->next++;
    *option = SXC_NONE;
    return arguments->optionsEnded || word[0] != '-' || !word[1] ||
           readOption(arguments, word, option, value, error);
}

bool sxcAsksForJson(int count, char **arguments)
{
    bool asks = false;
    for (int i = 1; i < count && strcmp(arguments[i], "--") != 0; i++)
        asks |= strcmp(arguments[i], "--json") == 0;
    return asks;
}

void sxcPrintOptions(FILE *stream, const SxcOptionForm *forms, size_t count, unsigned verb)
{
    char usage[64];
    fputs("\n", stream);
    for (const SxcOptionForm *form = forms; form < forms + count; form++) {
        if (form->verbs & UINT64_C(1) << verb)
            fprintf(
                stream, "  %-22s %s\n",
                sxcFormat(usage, sizeof usage, "%s %s", form->name, form->value ? form->value : ""),
                form->help);
    }
    fputs(
        "\nA URL is iscsi://[user%secret@]host[:port]/iqn/lun, site:NAME, or the path of an image\n"
        "or a device. Sizes may end in K, M, G or T; seconds in s, m, h or d.\n"
        "Exit status: 0 done and durable; 1 failed while running; 2 refused, nothing written.\n",
        stream);
}

void sxcPointToHelp(const char *command, const char *verb)
{
    fprintf(stderr, "\"%s %s%s--help\" shows the usage.\n", command, verb ? verb : "",
            verb ? " " : "");
}
