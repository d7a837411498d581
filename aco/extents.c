#include "aco/extents.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "format/textfile.h"

typedef struct Reader {
    SxcBlockExtents *extents;
    SxcError *error;
    bool isHex;
    bool isInComment;
    bool hasLba;    /* of an extent that is yet to get its count */
    bool hasNumber; /* since the last comma or line's start */
    bool hasBegun;  /* the line has had a number */
    bool hasBlank;  /* and then an empty field */
    bool followsReturn;
    size_t line;
    size_t length;
    char word[40];
    char comment[16]; /* its start */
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
    if (reader->hasBlank)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a number is missing before \"%s\"",
                        reader->word);
    reader->hasNumber = reader->hasBegun = true;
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
    bool isComma = separator == ',' || separator == ';';
    if (isComma && !reader->hasNumber && reader->hasLba)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a count of blocks is missing");
    reader->hasBlank |= isComma && !reader->hasNumber && reader->hasBegun;
    reader->hasNumber &= !isComma;
    if (separator == '\n') {
        reader->hasNumber = reader->hasBegun = reader->hasBlank = false;
        reader->line++;
    }
    return true;
}

/* A spreadsheet's failed cell would hide its line's extent. */
static bool checkComment(Reader *reader, char next)
{
    char *comment = reader->comment;
    size_t length = strlen(comment);
    if (!reader->isInComment)
        memset(comment, 0, sizeof reader->comment);
    else if (length + 1 < sizeof reader->comment)
        comment[length] = next;
    bool isFailure = strcmp(comment, "#N/A") == 0 ||
                     (length > 2 && (comment[length] == '!' || comment[length] == '?') &&
                      strspn(comment, "#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ") == length);
    return !isFailure ||
           SXC_FAIL(reader->error, sxcErrorInvalid, "\"%s\" is not a number", comment);
}

static bool take(void *context, const char *text, size_t length)
{
    Reader *reader = context;
    for (const char *next = text; next < text + length; next++) {
        bool endsPair = *next == '\n' && reader->followsReturn;
        reader->followsReturn = *next == '\r';
        if (endsPair)
            continue;
        char letter = (char)(reader->followsReturn ? '\n' : *next);
        reader->isInComment = letter != '\n' && (reader->isInComment || letter == '#');
        if (reader->isInComment || (letter && strchr(" \t\n,;", letter))) {
            if (!checkComment(reader, letter) ||
                !endField(reader, (char)(reader->isInComment ? ' ' : letter)))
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
