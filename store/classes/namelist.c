#include "store/classes/namelist.h"

#include <string.h>

static const char separators[] = " \t\r\n,;";

/* The end of the list counts as a separator. */
static bool startsWithName(const char *list, const char *name)
{
    size_t length = strlen(name);
    return strncmp(list, name, length) == 0 && strchr(separators, list[length]);
}

bool sxcIsInNameList(const char *list, const char *name)
{
    for (const char *at = list; *at; at++) {
        bool isBoundary = at == list || strchr(separators, at[-1]);
        if (isBoundary && startsWithName(at, name))
            return true;
    }
    return false;
}

static bool holdsAnother(const char *name, const SxcNames *known)
{
    for (size_t i = 0; i < known->texts.count; i++) {
        const char *other = known->texts.items[i];
        if (other != name && sxcIsInNameList(name, other))
            return true;
    }
    return false;
}

bool sxcTakeListedName(const char **list, const SxcNames *known, SxcListedName *name)
{
    const char *start = *list + strspn(*list, separators);
    const char *longest = "";
    for (size_t i = 0; i < known->texts.count; i++) {
        const char *candidate = known->texts.items[i];
        if (startsWithName(start, candidate) && strlen(candidate) > strlen(longest))
            longest = candidate;
    }
    *name = (SxcListedName){.start = start, .isKnown = longest[0]};
    name->length = name->isKnown ? strlen(longest) : strcspn(start, separators);
    name->isAmbiguous = strpbrk(longest, ",;") && holdsAnother(longest, known);
    *list = start + name->length;
    return name->length > 0;
}
