#include "cli/mistakes.h"

#include <string.h>

#include "base/url.h"
#include "cli/optiontable.h"
#include "cli/spelling.h"
#include "cli/verbtable.h"

static const char *nounFor(SxcVerb group)
{
    return sxcPageOf(group) == sxcVerbRoot ? "command" : "verb";
}

static bool refuseGuess(const SxcGuess *guess, const char *noun, SxcError *error)
{
    SxcShownUrl word = sxcShownUrl(guess->word);
    if (!guess->best)
        return SXC_FAIL(error, sxcErrorInvalid, "unknown %s \"%s\"", noun, word.text);
    return SXC_FAIL(error, sxcErrorInvalid, "unknown %s \"%s\"; did you mean \"%s\"?", noun,
                    word.text, guess->best);
}

bool sxcRefuseUnknownVerb(const char *word, SxcVerb group, SxcError *error)
{
    SxcVerb page = sxcPageOf(group);
    const char *start = sxcNameWithin(group, page);
    char typed[sizeof(SxcShownUrl)];
    sxcFormat(typed, sizeof typed, "%s%s%s", start, start[0] ? " " : "", sxcShownUrl(word).text);
    SxcGuess guess = {.word = typed};
    for (SxcVerb verb = page + 1; verb < sxcVerbCount; verb++) {
        if (verb != group && sxcIsInGroup(verb, page))
            sxcConsider(&guess, sxcNameWithin(verb, page));
    }
    if (sxcFindOption("--version", group))
        sxcConsider(&guess, "--version");
    return refuseGuess(&guess, nounFor(group), error);
}

static bool isMemberOf(SxcVerb verb, SxcVerb group)
{
    return verb != group && sxcGroupOf(verb) == group;
}

/* As in "join serve, new, supply or consume". */
static void listMembers(SxcVerb group, char *text, size_t size)
{
    size_t left = 0;
    for (SxcVerb verb = group; verb < sxcVerbCount; verb++)
        left += isMemberOf(verb, group);
    text[0] = '\0';
    for (SxcVerb verb = group; verb < sxcVerbCount; verb++) {
        if (!isMemberOf(verb, group))
            continue;
        left--;
        size_t length = strlen(text);
        if (length == 0)
            sxcFormat(text, size, "%s", sxcShortName(verb));
        else
            sxcFormat(text + length, size - length, "%s%s", left ? ", " : " or ",
                      sxcNameWithin(verb, group));
    }
}

bool sxcRefuseMissingVerb(SxcVerb group, SxcError *error)
{
    const char *example = sxcVerbForm(group)->example;
    if (example)
        return SXC_FAIL(error, sxcErrorInvalid, "a %s is missing, such as %s", nounFor(group),
                        example);
    char members[SXC_MESSAGE_SIZE];
    listMembers(group, members, sizeof members);
    return SXC_FAIL(error, sxcErrorInvalid, "a %s is missing: %s", nounFor(group), members);
}

/* Whether any command that the line may still turn out to name takes the option. */
static bool mayBeMeant(const SxcOptionForm *form, SxcVerb named)
{
    for (SxcVerb verb = named; verb < sxcVerbCount; verb++) {
        if (sxcIsInGroup(verb, named) && sxcIsOptionOf(form, verb))
            return true;
    }
    return false;
}

bool sxcRefuseUnknownOption(const char *word, size_t nameLength, SxcVerb verb, SxcError *error)
{
    char name[80];
    sxcFormat(name, sizeof name, "%.*s", (int)nameLength, word);
    SxcGuess guess = {.word = name};
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        if (mayBeMeant(&sxcOptionForms[i], verb))
            sxcConsider(&guess, sxcOptionForms[i].name);
    }
    return refuseGuess(&guess, "option", error);
}

bool sxcRefuseMisplacedOption(const char *name, SxcVerb verb, SxcError *error)
{
    const SxcOptionForm *ofSet = sxcFindOption(name, sxcVerbStoreSet);
    bool isSetting = ofSet && sxcIsInGroup(verb, sxcVerbStore);
    return SXC_FAIL(error, sxcErrorInvalid, "%s is not an option of %s%s", name, sxcShortName(verb),
                    isSetting ? "; set changes it" : "");
}
