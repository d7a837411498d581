#include "backup/wildcard.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

enum {
    mostGrowth = sizeof "[^/]*" - 1 /* bytes of an expression for one of a pattern */
};

bool sxcIsLiteralPattern(const char *text)
{
    return !strpbrk(text, "*?[\\");
}

/* The "]" that ends a set such as "[!a-z[:digit:]]", or NULL if the "[" stands for itself. */
static const char *findEndOfSet(const char *set)
{
    const char *at = set + 1;
    at += *at == '!' || *at == '^';
    at += *at == ']';
    for (; *at && *at != ']'; at++) {
        const char *endOfClass = at[0] == '[' && at[1] == ':' ? strstr(at, ":]") : NULL;
        if (endOfClass)
            at = endOfClass + 1;
    }
    return *at ? at : NULL;
}

/* Each of these writes at out, and returns the end of what it wrote. */

static char *translateSet(char *out, const char *set, const char *end)
{
    bool isNegated = set[1] == '!' || set[1] == '^';
    if (!isNegated)
        return mempcpy(out, set, (size_t)(end + 1 - set));
    /* The slash joins what is left out. A last "-" has to stay last, or it would make a range. */
    bool endsInDash = end[-1] == '-';
    out = stpcpy(out, "[^");
    out = mempcpy(out, set + 2, (size_t)(end - endsInDash - (set + 2)));
    return stpcpy(out, endsInDash ? "/-]" : "/]");
}

static char *translateLetter(char *out, char letter)
{
    if (strchr(".[\\()*+?{|^$", letter))
        *out++ = '\\';
    *out++ = letter;
    return out;
}

static char *translateStars(char *out, const char **pattern, bool startsPart)
{
    const char *stars = *pattern;
    size_t count = strspn(stars, "*");
    bool isWholePart = count > 1 && startsPart && stars[count] == '/';
    *pattern += count + isWholePart;
    if (isWholePart)
        return stpcpy(out, "(.*/)?");
    return stpcpy(out, count > 1 ? ".*" : "[^/]*");
}

static char *translateNext(char *out, const char **pattern, bool startsPart)
{
    const char *next = *pattern;
    if (*next == '*')
        return translateStars(out, pattern, startsPart);
    const char *endOfSet = *next == '[' ? findEndOfSet(next) : NULL;
    if (endOfSet) {
        *pattern = endOfSet + 1;
        return translateSet(out, next, endOfSet);
    }
    bool isEscaped = next[0] == '\\' && next[1];
    *pattern += 1 + isEscaped;
    if (*next == '?')
        return stpcpy(out, "[^/]");
    return translateLetter(out, next[isEscaped]);
}

static bool compile(SxcWildcard *wildcard, char *source, regex_t *expression, SxcError *error)
{
    char *out = stpcpy(source, "^");
    for (const char *pattern = wildcard->text; *pattern;) {
        bool startsPart = pattern > wildcard->text && pattern[-1] == '/';
        out = translateNext(out, &pattern, startsPart);
    }
    stpcpy(out, "$");
    int problem = regcomp(expression, source, REG_EXTENDED | REG_NOSUB);
    if (problem == REG_ESPACE)
        return SXC_NO_MEMORY(error);
    if (problem)
        return SXC_FAIL(error, sxcErrorInvalid, "what it has between [ and ] is no set of letters");
    return true;
}

bool sxcOpenWildcard(SxcWildcard *wildcard, const char *text, SxcError *error)
{
    *wildcard = (SxcWildcard){.text = strdup(text)};
    if (!wildcard->text)
        return SXC_NO_MEMORY(error);
    if (text[0] != '/' || !strstr(text, "**"))
        return true;
    char *source = malloc(mostGrowth * strlen(text) + sizeof "^$");
    regex_t *expression = malloc(sizeof *expression);
    bool good =
        source && expression ? compile(wildcard, source, expression, error) : SXC_NO_MEMORY(error);
    free(source);
    if (good)
        wildcard->expression = expression;
    else
        free(expression);
    return good;
}

bool sxcMatchesWildcard(const SxcWildcard *wildcard, const char *text)
{
    if (wildcard->expression)
        return regexec(wildcard->expression, text, 0, NULL, 0) == 0;
    return fnmatch(wildcard->text, text, FNM_PATHNAME) == 0;
}

void sxcCloseWildcard(SxcWildcard *wildcard)
{
    if (wildcard->expression)
        regfree(wildcard->expression);
    free(wildcard->expression);
    free(wildcard->text);
}
