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

/* Each extent becomes an order, and the other side of the copy needs as many. */
#define MAX_EXTENTS (SXC_MAX_ORDERS / 2 - 1)

typedef struct Reader {
    SxcBlockExtents *extents;
    SxcError *error;
    bool isHex;
    bool awaitsCount;    /* the last extent has only its LBA so far */
    bool fieldHasNumber; /* since the last comma, or the start of the line */
    bool lineHasNumber;
    bool lineHasEmptyField; /* after a number */
    bool followsReturn;
    bool isInComment;
    size_t line;
    size_t wordLength;
    char word[40];
    char comment[16]; /* the start of the present comment */
} Reader;

/* Respells ddpt's forms, such as "1Fh" and "4k", for sxcParseNumber. Returns the problem or NULL.
 */
static const char *parseWord(const Reader *reader, uint64_t *number)
{
    const char *word = reader->word;
    size_t length = strlen(word);
    bool hasHexSuffix = strchr("hH", word[length - 1]);
    if (hasHexSuffix)
        length--;
    bool needsPrefix = (reader->isHex || hasHexSuffix) && strncasecmp(word, "0x", 2) != 0;
    char text[sizeof reader->word + 2];
    sxcFormat(text, sizeof text, "%s%.*s", needsPrefix ? "0x" : "", (int)length, word);
    char *unit = &text[strlen(text) - 1];
    if (strchr("kmgt", *unit))
        *unit = (char)(*unit - 'a' + 'A');
    return sxcParseNumber(text, number);
}

/* Takes the next LBA or count. */
static bool addNumber(Reader *reader, uint64_t number)
{
    SxcBlockExtents *extents = reader->extents;
    reader->fieldHasNumber = true;
    reader->lineHasNumber = true;
    if (reader->awaitsCount) {
        SXC_LAST(extents)->blocks = number;
        reader->awaitsCount = false;
        return true;
    }
    if (extents->count == MAX_EXTENTS)
        return SXC_FAIL(reader->error, sxcErrorLimit, "there are more than the limit of %u extents",
                        MAX_EXTENTS);
    if (!SXC_PUSH(extents, ((SxcBlockExtent){number, 0})))
        return SXC_NO_MEMORY(reader->error);
    reader->awaitsCount = true;
    return true;
}

static bool endWord(Reader *reader)
{
    char *word = reader->word;
    size_t length = reader->wordLength;
    if (length == 0)
        return true;
    reader->wordLength = 0;
    bool isQuoted = length > 2 && word[0] == '"' && word[length - 1] == '"';
    if (isQuoted) {
        length -= 2;
        memmove(word, word + 1, length);
    }
    word[length] = '\0';

    if (reader->extents->count == 0 && strcasecmp(word, "HEX") == 0) {
        reader->isHex = true;
        return true;
    }
    uint64_t number;
    const char *problem = parseWord(reader, &number);
    if (problem)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "\"%s\" %s", word, problem);
    if (reader->lineHasEmptyField)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a number is missing before \"%s\"", word);
    return addNumber(reader, number);
}

/* Missing numbers are refused: each later count would be paired with the next extent's LBA. */
static bool endField(Reader *reader)
{
    if (!endWord(reader))
        return false;
    if (!reader->fieldHasNumber && reader->awaitsCount)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a count of blocks is missing");
    if (!reader->fieldHasNumber && reader->lineHasNumber)
        reader->lineHasEmptyField = true;
    reader->fieldHasNumber = false;
    return true;
}

static bool endLine(Reader *reader)
{
    if (!endWord(reader))
        return false;
    if (reader->awaitsCount)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "an LBA has no count of blocks after it");
    reader->fieldHasNumber = false;
    reader->lineHasNumber = false;
    reader->lineHasEmptyField = false;
    reader->isInComment = false;
    memset(reader->comment, 0, sizeof reader->comment);
    reader->line++;
    return true;
}

/* Such as "#N/A", "#DIV/0!" or "#NAME?". */
static bool isSpreadsheetError(const char *text)
{
    if (strcmp(text, "#N/A") == 0)
        return true;
    size_t length = strspn(text, "#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    return length > 2 && (text[length] == '!' || text[length] == '?');
}

/* Refuses a spreadsheet's failed cell: taken as a comment, it would hide the extent of its line. */
static bool addToComment(Reader *reader, char letter)
{
    char *comment = reader->comment;
    size_t length = strlen(comment);
    reader->isInComment = true;
    if (length + 1 < sizeof reader->comment)
        comment[length] = letter;
    if (isSpreadsheetError(comment))
        return SXC_FAIL(reader->error, sxcErrorInvalid, "\"%s\" is not a number", comment);
    return endWord(reader);
}

static bool takeLetter(Reader *reader, char letter)
{
    if (letter == '\n' || letter == '\r')
        return endLine(reader);
    if (reader->isInComment || letter == '#')
        return addToComment(reader, letter);
    if (letter == ',' || letter == ';')
        return endField(reader);
    if (letter == ' ' || letter == '\t')
        return endWord(reader);
    bool isControl = (unsigned char)letter < ' ';
    if (isControl || reader->wordLength + 1 == sizeof reader->word)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "this is no list of numbers");
    reader->word[reader->wordLength++] = letter;
    return true;
}

static bool takeText(void *context, const char *text, size_t length)
{
    Reader *reader = context;
    for (size_t i = 0; i < length; i++) {
        bool completesCrLf = text[i] == '\n' && reader->followsReturn;
        reader->followsReturn = text[i] == '\r';
        if (!completesCrLf && !takeLetter(reader, text[i]))
            return false;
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
    bool good = sxcReadXmlText(fd, takeText, reader, reader->error) && endLine(reader);
    close(fd);
    if (!good)
        sxcPrefixError(reader->error, "%s:%zu", path, reader->line);
    return good;
}

static bool readList(Reader *reader, const char *list)
{
    if (strcmp(list, "-") == 0)
        return readFile(reader, list);
    if (list[0] == '@')
        return readFile(reader, list + 1);
    if (strncasecmp(list, "H@", 2) == 0) {
        reader->isHex = true;
        return readFile(reader, list + 2);
    }
    return takeText(reader, list, strlen(list)) && endLine(reader);
}

bool sxcReadExtents(const char *list, SxcBlockExtents *extents, SxcError *error)
{
    Reader reader = {extents, error, .line = 1};
    if (!readList(&reader, list))
        return false;
    if (extents->count == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "the list has no extent");
    return true;
}
