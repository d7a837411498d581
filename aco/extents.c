#include "aco/extents.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "aco/columns.h"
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
    bool lineHasColumns;    /* a tab or a semicolon */
    bool lineHasThousands;  /* such as 1,024, which no list would mean as 1 and 024 */
    bool mayLeadThousands;  /* the last number of this column has up to three digits */
    bool followsReturn;
    bool isInComment;
    SxcColumnOrder columns;
    size_t extentsBeforeLine;
    size_t line;
    size_t wordLength;
    char word[40];
    char comment[16]; /* the start of the present comment */
    /* Until the first extent, a line is held back whole, since it may be a header. */
    bool holdsLine;
    size_t heldLength;
    char held[200];
} Reader;

/* Respells ddpt's hex, such as "1Fh", for sxcParseNumber. Returns the problem or NULL. */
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
    return sxcParseNumber(text, number);
}

/* Takes the next LBA or count. */
static bool addNumber(Reader *reader, uint64_t number)
{
    SxcBlockExtents *extents = reader->extents;
    reader->fieldHasNumber = true;
    reader->lineHasNumber = true;
    if (reader->awaitsCount) {
        SxcBlockExtent *extent = SXC_LAST(extents);
        if (reader->columns == sxcCountFirst)
            *extent = (SxcBlockExtent){number, extent->lba};
        else
            extent->blocks = number;
        reader->awaitsCount = false;
        return true;
    }
    if (reader->columns != sxcNoColumnNames && extents->count > reader->extentsBeforeLine)
        return SXC_FAIL(reader->error, sxcErrorInvalid,
                        "the line has more numbers than the header has columns");
    if (extents->count == MAX_EXTENTS)
        return SXC_FAIL(reader->error, sxcErrorLimit, "there are more than the limit of %u extents",
                        MAX_EXTENTS);
    if (!SXC_PUSH(extents, ((SxcBlockExtent){number, 0})))
        return SXC_NO_MEMORY(reader->error);
    reader->awaitsCount = true;
    return true;
}

static void watchForThousands(Reader *reader, const char *word)
{
    size_t length = strlen(word);
    bool isDecimal = !reader->isHex && strspn(word, "0123456789") == length;
    bool isPadded = word[0] == '0';
    if (isDecimal && isPadded && length == 3 && reader->mayLeadThousands)
        reader->lineHasThousands = true;
    reader->mayLeadThousands = isDecimal && !isPadded && length <= 3;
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
    if (!isQuoted && word[0] == '"' && !strchr(word + 1, '"'))
        return SXC_FAIL(reader->error, sxcErrorInvalid,
                        "a field in quotes is not one plain number; write 1024, not \"1,024\"");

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
    watchForThousands(reader, word);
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
    if (reader->lineHasColumns && reader->lineHasThousands)
        return SXC_FAIL(reader->error, sxcErrorInvalid,
                        "a number seems to have a thousands separator; write 1024, not 1,024");
    if (reader->awaitsCount)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "%s",
                        reader->columns == sxcCountFirst
                            ? "a count has no LBA after it"
                            : "an LBA has no count of blocks after it");
    reader->extentsBeforeLine = reader->extents->count;
    reader->lineHasColumns = false;
    reader->lineHasThousands = false;
    reader->mayLeadThousands = false;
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

static bool takeSeparator(Reader *reader, char letter)
{
    bool endsField = letter == ',' || letter == ';';
    if (!(endsField ? endField(reader) : endWord(reader)))
        return false;
    if (letter == ';' || letter == '\t') {
        reader->lineHasColumns |= reader->lineHasNumber;
        reader->mayLeadThousands = false;
    }
    return true;
}

static bool takeLetter(Reader *reader, char letter)
{
    if (letter == '\n' || letter == '\r')
        return endLine(reader);
    if (reader->isInComment || letter == '#')
        return addToComment(reader, letter);
    if (letter == ',' || letter == ';' || letter == ' ' || letter == '\t')
        return takeSeparator(reader, letter);
    bool isControl = (unsigned char)letter < ' ';
    if (isControl || reader->wordLength + 1 == sizeof reader->word)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "this is no list of numbers");
    reader->word[reader->wordLength++] = letter;
    return true;
}

/* For the start of a line. */
static void awaitHeader(Reader *reader)
{
    reader->heldLength = 0;
    reader->holdsLine = reader->columns == sxcNoColumnNames && reader->extents->count == 0;
}

static bool releaseLine(Reader *reader)
{
    reader->holdsLine = false;
    for (size_t i = 0; i < reader->heldLength; i++) {
        if (!takeLetter(reader, reader->held[i]))
            return false;
    }
    return true;
}

/* Excel reads such a first line as naming the separator, so programs write it. */
static bool namesSeparator(const char *line)
{
    return strlen(line) == strlen("sep=;") && sxcIsWord(line, 4, "sep=") && strchr(",;\t", line[4]);
}

static bool endHeldLine(Reader *reader)
{
    reader->held[reader->heldLength] = '\0';
    if (!sxcReadColumnNames(reader->held, &reader->columns, reader->error))
        return false;
    bool isHeader = reader->columns != sxcNoColumnNames;
    if (isHeader || namesSeparator(reader->held))
        reader->heldLength = 0;
    if (!releaseLine(reader) || !endLine(reader))
        return false;
    awaitHeader(reader);
    return true;
}

/* Passes a letter on, unless its line is held back. */
static bool admitLetter(Reader *reader, char letter)
{
    bool endsLine = letter == '\n' || letter == '\r';
    if (reader->holdsLine && endsLine)
        return endHeldLine(reader);
    if (reader->holdsLine && reader->heldLength + 1 < sizeof reader->held) {
        reader->held[reader->heldLength++] = letter;
        return true;
    }
    if (reader->holdsLine && !releaseLine(reader))
        return false;
    if (!takeLetter(reader, letter))
        return false;
    if (endsLine)
        awaitHeader(reader);
    return true;
}

static bool takeText(void *context, const char *text, size_t length)
{
    Reader *reader = context;
    for (size_t i = 0; i < length; i++) {
        bool completesCrLf = text[i] == '\n' && reader->followsReturn;
        reader->followsReturn = text[i] == '\r';
        if (!completesCrLf && !admitLetter(reader, text[i]))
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
    bool good = sxcReadXmlText(fd, takeText, reader, reader->error) && admitLetter(reader, '\n');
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
    return takeText(reader, list, strlen(list)) && admitLetter(reader, '\n');
}

bool sxcReadExtents(const char *list, SxcBlockExtents *extents, SxcError *error)
{
    Reader reader = {extents, error, .line = 1};
    awaitHeader(&reader);
    if (!readList(&reader, list))
        return false;
    if (extents->count == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "the list has no extent");
    return true;
}
