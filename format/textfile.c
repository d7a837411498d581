#include "format/textfile.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/arithmetic.h"

enum {
    chunkSize = 1 << 16,
    longestCharacter = 4,
    encodingNameSize = 48
};

typedef struct Reader {
    int fd;
    bool ended;
    bool hasEncoding; /* false while every byte has been ASCII */
    bool converts;
    iconv_t converter;
    char encoding[encodingNameSize];
    size_t rawLength;
    char raw[chunkSize];
    char text[chunkSize * longestCharacter];
    SxcError *error;
} Reader;

static bool fill(Reader *reader)
{
    while (!reader->ended && reader->rawLength < chunkSize) {
        ssize_t got =
            read(reader->fd, reader->raw + reader->rawLength, chunkSize - reader->rawLength);
        if (got < 0 && errno != EINTR)
            return SXC_FAIL(reader->error, sxcErrorNotReady, "%s", sxcErrnoText(errno));
        reader->ended = got == 0;
        reader->rawLength += got > 0 ? (size_t)got : 0;
    }
    return true;
}

static void consume(Reader *reader, size_t length)
{
    reader->rawLength -= length;
    memmove(reader->raw, reader->raw + length, reader->rawLength);
}

static bool useEncoding(Reader *reader, const char *encoding)
{
    reader->hasEncoding = true;
    sxcFormat(reader->encoding, sizeof reader->encoding, "%s", encoding);
    if (strcmp(encoding, "UTF-8") == 0)
        return true; /* the XML parser checks it */
    reader->converter = iconv_open("UTF-8", encoding);
    reader->converts = (intptr_t)reader->converter != -1;
    if (!reader->converts)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "unknown encoding \"%s\"", encoding);
    return true;
}

/* Blanks out the declaration, which is legal only at the very start, and gives its encoding. */
static void takeDeclaration(char *text, size_t length, char encoding[encodingNameSize])
{
    encoding[0] = '\0';
    char *end = text + length;
    while (text < end && *text && strchr(" \t\r\n", *text))
        text++;
    bool isDeclaration =
        end - text >= 6 && memcmp(text, "<?xml", 5) == 0 && strchr(" \t\r\n", text[5]);
    if (!isDeclaration)
        return;
    end = memmem(text, (size_t)(end - text), "?>", 2);
    if (!end)
        return;
    *end = '\0';
    const char *name = strstr(text, "encoding");
    const char *quote = name ? strpbrk(name, "\"'") : NULL;
    if (quote)
        sxcFormat(encoding, encodingNameSize, "%.*s", (int)strcspn(quote + 1, "\"'/"), quote + 1);
    for (; text < end + 2; text++)
        *text = *text == '\n' ? '\n' : ' ';
}

static bool detectEncoding(Reader *reader)
{
    static const struct {
        const char *mark;
        size_t length;
        const char *encoding;
    } marks[] = {
        {"\xEF\xBB\xBF", 3, "UTF-8"},    {"\xFF\xFE\0\0", 4, "UTF-32LE"},
        {"\0\0\xFE\xFF", 4, "UTF-32BE"}, {"\xFF\xFE", 2, "UTF-16LE"},
        {"\xFE\xFF", 2, "UTF-16BE"},
    };
    for (size_t i = 0; i < SXC_COUNT(marks); i++) {
        if (reader->rawLength >= marks[i].length &&
            memcmp(reader->raw, marks[i].mark, marks[i].length) == 0) {
            consume(reader, marks[i].length);
            return useEncoding(reader, marks[i].encoding);
        }
    }
    /* In UTF-16, one of the two bytes of an ASCII character is zero. */
    bool isUtf16 = reader->rawLength >= 2 && (reader->raw[0] == 0) != (reader->raw[1] == 0);
    if (isUtf16)
        return useEncoding(reader, reader->raw[0] ? "UTF-16LE" : "UTF-16BE");

    char declared[encodingNameSize];
    takeDeclaration(reader->raw, reader->rawLength, declared);
    /* An editor that saves in another encoding leaves these declarations as they were. */
    if (!declared[0] || strncasecmp(declared, "UTF", 3) == 0 || strcasestr(declared, "ASCII"))
        return true;
    return useEncoding(reader, declared);
}

static bool startsUtf8Character(const unsigned char *bytes, size_t available)
{
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC2 || bytes[0] > 0xF4 || available < length)
        return false;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return false;
    }
    return true;
}

static bool convert(Reader *reader, size_t *length)
{
    char *in = reader->raw;
    size_t inLeft = reader->rawLength;
    char *out = reader->text;
    size_t outLeft = sizeof reader->text;
    iconv(reader->converter, &in, &inLeft, &out, &outLeft);
    /* What converts is handed over first, so the parser's line is that of the bad byte. */
    if (inLeft == reader->rawLength)
        return SXC_FAIL(reader->error, sxcErrorInvalid,
                        "byte 0x%02X is not %s; save the file as UTF-8", (unsigned char)*in,
                        reader->encoding);
    consume(reader, reader->rawLength - inLeft);
    *length = sizeof reader->text - outLeft;
    return true;
}

/* Moves some of the raw bytes into text. */
static bool decodeSome(Reader *reader, size_t *length)
{
    const unsigned char *raw = (const unsigned char *)reader->raw;
    if (!reader->hasEncoding && raw[0] > 127) {
        bool isUtf8 = startsUtf8Character(raw, reader->rawLength);
        if (!useEncoding(reader, isUtf8 ? "UTF-8" : "WINDOWS-1252"))
            return false;
    }
    if (reader->converts)
        return convert(reader, length);
    /* Until the encoding is known, only ASCII is passed on. */
    *length = reader->hasEncoding ? reader->rawLength : 0;
    while (*length < reader->rawLength && raw[*length] <= 127)
        ++*length;
    memcpy(reader->text, raw, *length);
    consume(reader, *length);
    return true;
}

static bool readAll(Reader *reader, SxcTextHandler handler, void *context)
{
    if (!fill(reader) || !detectEncoding(reader))
        return false;
    for (bool first = true; reader->rawLength > 0; first = false) {
        size_t length;
        if (!decodeSome(reader, &length))
            return false;
        char overruled[encodingNameSize];
        if (first)
            takeDeclaration(reader->text, length, overruled);
        if (!handler(context, reader->text, length) || !fill(reader))
            return false;
    }
    return true;
}

bool sxcReadXmlText(int fd, SxcTextHandler handler, void *context, SxcError *error)
{
    Reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return SXC_NO_MEMORY(error);
    reader->fd = fd;
    reader->error = error;
    bool good = readAll(reader, handler, context);
    if (reader->converts)
        iconv_close(reader->converter);
    free(reader);
    return good;
}
