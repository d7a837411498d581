/*
 * The first pass sorts the words into the command, its operands and options. The second gives the
 * options the meaning that they have for that command.
 *
 * It is not getopt_long, which takes abbreviations that a later option could make ambiguous.
 */
#include "cli/parser.h"

#include <stdlib.h>
#include <string.h>

#include "base/url.h"
#include "cli/mistakes.h"
#include "cli/notices.h"
#include "cli/values.h"
#include "cli/verbtable.h"

typedef struct Use {
    const SxcOptionForm *form; /* until the second pass, any row of that name */
    const char *value;
} Use;

typedef struct Parser {
    char **next;
    char **end;
    Use *uses;
    size_t useCount;
    SxcOptions *options;
    SxcError *error;
} Parser;

/* Even a line that cannot be read is answered in JSON, if it asks for that. */
static bool asksForJson(const Parser *parser)
{
    for (char **word = parser->next; word < parser->end && strcmp(*word, "--") != 0; word++) {
        if (strcmp(*word, "--json") == 0)
            return true;
    }
    return false;
}

static const SxcOptionForm *findAnyForm(const char *name, size_t length)
{
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        const SxcOptionForm *form = &sxcOptionForms[i];
        if (strncmp(form->name, name, length) == 0 && form->name[length] == '\0')
            return form;
    }
    return NULL;
}

static bool readOption(Parser *parser, const char *word)
{
    if (strcmp(word, "-h") == 0)
        word = "--help";
    size_t nameLength = strcspn(word, "=");
    const SxcOptionForm *form = findAnyForm(word, nameLength);
    if (!form)
        return sxcRefuseUnknownOption(word, nameLength, parser->options->verb, parser->error);

    const char *value = word[nameLength] == '=' ? word + nameLength + 1 : NULL;
    if (value && !form->value)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s takes no value", form->name);
    if (form->value && !value && parser->next < parser->end)
        value = *parser->next++;
    if (form->value && (!value || !value[0]))
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs %s after it", form->name,
                        form->value);
    parser->uses[parser->useCount++] = (Use){form, value};
    return true;
}

/* Narrows the group that has been named so far to one of its members. */
static bool readVerb(Parser *parser, const char *word)
{
    SxcOptions *options = parser->options;
    SxcVerb group = options->verb;
    if (strcmp(word, "help") == 0) {
        options->help = true;
        return true;
    }
    /* The name of a group with a page may be repeated, as in "sxc store store ls". */
    bool repeatsGroup = group != sxcVerbRoot && strcmp(word, sxcVerbForm(group)->name) == 0;
    if (repeatsGroup && sxcVerbForm(group)->page)
        return true;
    for (SxcVerb verb = group + 1; verb < sxcVerbCount; verb++) {
        if (sxcIsInGroup(verb, group) && strcmp(word, sxcNameWithin(verb, group)) == 0) {
            options->verb = verb;
            return true;
        }
    }
    return sxcRefuseUnknownVerb(word, group, parser->error);
}

static bool readOperand(Parser *parser, const char *word)
{
    SxcOptions *options = parser->options;
    const SxcVerbForm *verb = sxcVerbForm(options->verb);
    if (verb->isGroup)
        return readVerb(parser, word);
    if (options->operandCount == verb->mostOperands)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s takes %s, so \"%s\" is one too many",
                        sxcShortName(options->verb),
                        verb->mostOperands ? verb->operands : "only options",
                        sxcShownUrl(word).text);
    options->operands[options->operandCount++] = word;
    return true;
}

static bool readWords(Parser *parser)
{
    bool optionsEnded = false;
    while (parser->next < parser->end) {
        const char *word = *parser->next++;
        bool isOption = !optionsEnded && word[0] == '-' && word[1] != '\0';
        if (isOption && strcmp(word, "--") == 0) {
            optionsEnded = true;
            continue;
        }
        bool isRead = isOption ? readOption(parser, word) : readOperand(parser, word);
        if (!isRead)
            return false;
    }
    return true;
}

/* Applies --help and --version, which need nothing else of the line. */
static bool applyReplacements(const Parser *parser)
{
    for (size_t i = 0; i < parser->useCount; i++) {
        const Use *use = &parser->uses[i];
        if (!use->form->skipsChecks || !sxcIsOptionOf(use->form, parser->options->verb))
            continue;
        if (!sxcApplyOption(use->form, use->value, parser->options, parser->error))
            return false;
    }
    return true;
}

static bool resolveUses(const Parser *parser)
{
    SxcVerb verb = parser->options->verb;
    for (size_t i = 0; i < parser->useCount; i++) {
        Use *use = &parser->uses[i];
        const SxcOptionForm *form = sxcFindOption(use->form->name, verb);
        if (!form)
            return sxcRefuseMisplacedOption(use->form->name, verb, parser->error);
        use->form = form;
    }
    return true;
}

static const Use *lastUseOf(const Parser *parser, const SxcOptionForm *form)
{
    for (size_t i = parser->useCount; i-- > 0;) {
        if (parser->uses[i].form == form)
            return &parser->uses[i];
    }
    return NULL;
}

/* Lists keep the order of the line. Other options go in the order of the table. */
static bool applyUses(const Parser *parser)
{
    for (size_t i = 0; i < parser->useCount; i++) {
        const Use *use = &parser->uses[i];
        if (!sxcCountsEachUse(use->form))
            continue;
        if (!sxcApplyOption(use->form, use->value, parser->options, parser->error))
            return false;
    }
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        const Use *use = lastUseOf(parser, &sxcOptionForms[i]);
        if (!use || sxcCountsEachUse(use->form))
            continue;
        if (!sxcApplyOption(use->form, use->value, parser->options, parser->error))
            return false;
    }
    return true;
}

static bool checkRulesOf(const Parser *parser, const SxcOptionForm *form)
{
    SxcVerb verb = parser->options->verb;
    if (!lastUseOf(parser, form)) {
        if (form->isRequired && sxcIsOptionOf(form, verb))
            return SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs %s %s", sxcShortName(verb),
                            form->name, form->value);
        return true;
    }
    const SxcOptionForm *needed = form->needs ? sxcFindOption(form->needs, verb) : NULL;
    if (needed && !lastUseOf(parser, needed))
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs %s%s%s", form->name, needed->name,
                        needed->value ? " " : "", needed->value ? needed->value : "");
    if (form->takesOutput && parser->options->json)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s and --json both want standard output",
                        form->name);
    return true;
}

static bool checkWholeLine(const Parser *parser)
{
    SxcOptions *options = parser->options;
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        if (!checkRulesOf(parser, &sxcOptionForms[i]))
            return false;
    }
    const SxcVerbForm *form = sxcVerbForm(options->verb);
    if (options->operandCount < form->fewestOperands)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "%s needs %s", sxcShortName(options->verb),
                        form->operands);
    for (SxcVerb verb = options->verb; verb != sxcVerbRoot; verb = sxcGroupOf(verb)) {
        form = sxcVerbForm(verb);
        if (form->complete && !form->complete(options, parser->error))
            return false;
    }
    return true;
}

static bool parse(Parser *parser)
{
    const SxcOptions *options = parser->options;
    if (!options->operands || !parser->uses)
        return SXC_NO_MEMORY(parser->error);
    if (!readWords(parser))
        return false;
    if (!applyReplacements(parser))
        return false;
    if (options->help || options->version)
        return true;
    if (sxcVerbForm(options->verb)->isGroup)
        return sxcRefuseMissingVerb(options->verb, parser->error);
    if (!resolveUses(parser))
        return false;
    if (!applyUses(parser))
        return false;
    return checkWholeLine(parser);
}

bool sxcParseOptions(int count, char **arguments, SxcOptions *options, SxcError *error)
{
    Parser parser = {
        .next = arguments + 1,
        .end = arguments + count,
        .uses = sxcAllocate((size_t)count, sizeof(Use)),
        .options = options,
        .error = error,
    };
    *options = (SxcOptions){
        .arguments = arguments,
        .operands = sxcAllocate((size_t)count + SXC_MAX_NAMED_OPERANDS, sizeof(const char *)),
        .json = asksForJson(&parser),
        .command.size = sizeof options->command,
        .command.onDeviceNotice = sxcShowDeviceNotice,
    };
    bool isGood = parse(&parser);
    free(parser.uses);
    return isGood;
}

void sxcFreeOptions(SxcOptions *options)
{
    sxcFreeValues(options);
    free(options->operands);
}
