#include "backup/patternlist.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/url.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

/* A new string, in which a first part such as "$HOME" or "${HOME}" is replaced if that is set. */
static char *expandVariable(const char *pattern)
{
    size_t partLength = strcspn(pattern, "/");
    if (pattern[0] != '$' || !pattern[partLength])
        return strdup(pattern);
    bool hasBraces = pattern[1] == '{' && pattern[partLength - 1] == '}';
    char name[NAME_MAX];
    if (hasBraces)
        sxcFormat(name, sizeof name, "%.*s", (int)partLength - 3, pattern + 2);
    else
        sxcFormat(name, sizeof name, "%.*s", (int)partLength - 1, pattern + 1);
    const char *value = secure_getenv(name);
    if (!value || !value[0])
        return strdup(pattern);
    char *expanded;
    return asprintf(&expanded, "%s%s", value, pattern + partLength) < 0 ? NULL : expanded;
}

static bool takeLine(SxcPatternList *list, const char *line, SxcError *error)
{
    bool isBlank = !line[strspn(line, " \t")];
    if (isBlank || line[0] == '#' || line[0] == ';')
        return true;
    SxcListedPattern pattern = {.kind = sxcPatternExcludes};
    if (sxcStartsWith(line, "+ "))
        pattern.kind = sxcPatternOverridesLater;
    if (line[0] == '!')
        pattern.kind = sxcPatternOverridesEarlier;
    size_t signLength = line[0] == '!';
    if (sxcStartsWith(line, "+ ") || sxcStartsWith(line, "- "))
        signLength = 2;
    if (!line[signLength])
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\" has no pattern after it", line);
    pattern.text = expandVariable(line + signLength);
    if (pattern.text && SXC_PUSH(list, pattern))
        return true;
    free(pattern.text);
    return SXC_NO_MEMORY(error);
}

/* Reads up to the end of a line, however an editor marked that. Sets isLast at the file's end. */
static bool readLine(FILE *file, char line[PATH_MAX], bool *isLast, SxcError *error)
{
    size_t length = 0;
    int letter = getc(file);
    for (; letter != EOF && letter != '\n' && letter != '\r'; letter = getc(file)) {
        if (letter == '\0')
            return SXC_FAIL(error, sxcErrorInvalid,
                            "it has a zero byte; save it as UTF-8, with a pattern on each line");
        if (length == PATH_MAX - 1)
            return SXC_FAIL(error, sxcErrorLimit, "the line is longer than %d bytes", PATH_MAX - 1);
        line[length++] = (char)letter;
    }
    line[length] = '\0';
    if (letter == '\r')
        letter = getc(file);
    if (ferror(file))
        return SXC_FAIL(error, sxcErrorNotReady, "cannot read it: %s", sxcErrnoText(errno));
    if (letter != EOF && letter != '\n')
        ungetc(letter, file);
    *isLast = letter == EOF;
    return true;
}

bool sxcReadPatternList(SxcPatternList *list, FILE *file, const char *name, SxcError *error)
{
    bool isLast = false;
    for (size_t number = 1; !isLast; number++) {
        char line[PATH_MAX] = "";
        bool good = readLine(file, line, &isLast, error);
        bool hasMark = good && number == 1 && sxcStartsWith(line, BYTE_ORDER_MARK);
        if (good)
            good = takeLine(list, hasMark ? line + strlen(BYTE_ORDER_MARK) : line, error);
        if (!good) {
            sxcPrefixError(error, "%s:%zu", name, number);
            return false;
        }
    }
    return true;
}

void sxcFreePatternList(SxcPatternList *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].text);
    free(list->items);
    *list = (SxcPatternList){0};
}
