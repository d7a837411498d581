#include "aco/extents.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "aco/limits.h"
#include "aco/textfile.h"
#include "base/arithmetic.h"
#include "base/number.h"

typedef struct Reader {
    SxcBlockExtents *extents;
    SxcError *error;
    bool isHex;
    bool isInComment;
    bool hasLba;    /* of an extent that is yet to get its count */
    bool hasNumber; /* since the last comma or line's start */
    size_t line;
    size_t length;
    char word[40];
    char comment[8]; /* its start */
} Reader;

static const char *parse(const Reader *reader, uint64_t *number)
{
    char text[sizeof reader->word + 2];
    const char *word = reader->word;
    bool hasSuffix = (word[reader->length - 1] | ' ') == 'h';
    bool needsPrefix = (reader->isHex || hasSuffix) && strncasecmp(word, "0x", 2) != 0;
    sxcFormat(text, sizeof text, "%s%.*s", needsPrefix ? "0x" : "",
              (int)(reader->length - hasSuffix), word);
    char *last = &text[strlen(text) - (text[0] != '\0')];
    if (strchr("kmgt", *last))
        *last = (char)(*last & ~' ');
    return sxcParseNumber(text, number);
}

static bool endWord(Reader *reader)
{
    SxcBlockExtents *extents = reader->extents;
    uint64_t number;
    if (reader->length == 0)
        return true;
    if (reader->length > 2 && reader->word[0] == '"' && reader->word[reader->length - 1] == '"')
        memmove(reader->word, reader->word + 1, reader->length -= 2);
    reader->word[reader->length] = '\0';
    bool isMark = extents->count == 0 && strcasecmp(reader->word, "HEX") == 0;
    const char *problem = isMark ? NULL : parse(reader, &number);
    reader->isHex |= isMark;
    reader->length = 0;
    if (isMark || problem)
        return isMark ||
               SXC_FAIL(reader->error, sxcErrorInvalid, "\"%s\" %s", reader->word, problem);
    reader->hasNumber = true;
    if (!(reader->hasLba = !reader->hasLba)) {
        SXC_LAST(extents)->blocks = number;
        return true;
    }
    if (extents->count == SXC_MAX_ORDERS / 2 - 1)
        return SXC_FAIL(reader->error, sxcErrorLimit, "there are more than the limit of %u extents",
                        SXC_MAX_ORDERS / 2 - 1);
    return SXC_PUSH(extents, ((SxcBlockExtent){number, 0})) || SXC_NO_MEMORY(reader->error);
}

/* A number that is missing would pair each count with the next extent's address. */
static bool endField(Reader *reader, char separator)
{
    if (!endWord(reader))
        return false;
    if (separator == '\n' && reader->hasLba)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "an LBA has no count of blocks after it");
    if ((separator == ',' || separator == ';') && !reader->hasNumber && reader->hasLba)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a count of blocks is missing");
    reader->hasNumber &= separator != ',' && separator != ';';
    reader->line += separator == '\n';
    return true;
}

/* A spreadsheet's failed cell would hide its line's extent. */
static bool checkComment(Reader *reader, char next)
{
    static const char *const failures[] = {"#N/A",   "#REF!",   "#NUM!",
                                           "#NAME?", "#DIV/0!", "#VALUE!"};
    size_t length = strlen(reader->comment);
    if (!reader->isInComment)
        memset(reader->comment, 0, sizeof reader->comment);
    else if (length + 1 < sizeof reader->comment)
        reader->comment[length] = next;
    for (size_t i = 0; reader->comment[0] && i < SXC_COUNT(failures); i++) {
        if (strcmp(reader->comment, failures[i]) == 0)
            return SXC_FAIL(reader->error, sxcErrorInvalid, "\"%s\" is not a number", failures[i]);
    }
    return true;
}

static bool take(void *context, const char *text, size_t length)
{
    Reader *reader = context;
    for (const char *next = text; next < text + length; next++) {
        reader->isInComment = *next != '\n' && (reader->isInComment || *next == '#');
        if (reader->isInComment || (*next && strchr(" \t\r\n,;", *next))) {
            if (!checkComment(reader, *next) ||
                !endField(reader, (char)(reader->isInComment ? ' ' : *next)))
                return false;
        } else if (reader->length + 1 < sizeof reader->word && (unsigned char)*next >= ' ') {
            reader->word[reader->length++] = *next;
        } else {
            return SXC_FAIL(reader->error, sxcErrorInvalid, "this is no list of numbers");
        }
    }
    return true;
}

static bool readFile(Reader *reader, const char *path)
{
    int fd = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                    : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SXC_FAIL(reader->error, sxcErrorNotReady, "cannot read %s: %s", path,
                        sxcErrnoText(errno));
    bool good = sxcReadXmlText(fd, take, reader, reader->error) && reader->error->status == sxcOk &&
                endField(reader, '\n');
    close(fd);
    if (!good)
        sxcPrefixError(reader->error, "%s:%zu", path, reader->line);
    return good;
}

bool sxcReadExtents(const char *list, SxcBlockExtents *extents, SxcError *error)
{
    Reader reader = {extents, error, strncasecmp(list, "H@", 2) == 0, .line = 1};
    const char *path = strcmp(list, "-") == 0 ? list
                       : list[0] == '@'       ? list + 1
                       : reader.isHex         ? list + 2
                                              : NULL;
    if (!(path ? readFile(&reader, path)
               : take(&reader, list, strlen(list)) && endField(&reader, '\n')))
        return false;
    return extents->count > 0 || SXC_FAIL(error, sxcErrorInvalid, "the list has no extent");
}
