#include "backup/index.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"

static const char magic[] = "sxc-index ";

static bool failed(const SxcIndex *index, const char *action, int problem, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorIo, "cannot %s the index %s: %s", action, index->path,
                    sxcErrnoText(problem));
}

static bool refuse(const SxcIndex *index, const char *problem, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid, "the index %s %s", index->path, problem);
}

static void absorb(SxcIndex *index, const uint64_t *numbers, size_t count, const char *text)
{
    for (size_t i = 0; i < count; i++)
        index->checksum =
            XXH3_64bits_withSeed(&(uint64_t){htole64(numbers[i])}, 8, index->checksum);
    index->checksum = XXH3_64bits_withSeed(text, strlen(text), index->checksum);
}

static void absorbHead(SxcIndex *index)
{
    const SxcIndexHead *head = &index->head;
    index->checksum = 0;
    absorb(index, (uint64_t[]){head->recordSize, head->archiveNumber, head->seek}, 3, head->id);
}

static void absorbLine(SxcIndex *index, const SxcLine *line)
{
    uint64_t numbers[] = {line->kind,  line->offset, line->length,
                          line->inode, line->size,   line->changed};
    absorb(index, numbers, SXC_COUNT(numbers), line->path);
}

static bool isIndexOrEmpty(int fd)
{
    char start[sizeof magic] = "";
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    return read(fd, start, strlen(magic)) == 0 || strcmp(start, magic) == 0;
}

static bool checkMayReplace(const SxcIndex *index, SxcError *error)
{
    int fd = open(index->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT || failed(index, "create", errno, error);
    bool mayReplace = isIndexOrEmpty(fd);
    close(fd);
    return mayReplace || refuse(index, "would replace some other file", error);
}

static int openStream(SxcIndex *index)
{
    int fd = fcntl(index->temporary.fd, F_DUPFD_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    index->file = fdopen(fd, "w");
    if (index->file)
        return 0;
    close(fd);
    return ENOMEM;
}

bool sxcCreateIndex(SxcIndex *index, const char *path, SxcError *error)
{
    index->path = path;
    if (!checkMayReplace(index, error))
        return false;
    /* The mode is strict because an index shows the names in folders that others may not read. */
    int problem = sxcOpenTemporary(&index->temporary, AT_FDCWD, path, ".sxc-draft", 0600);
    if (problem == EWOULDBLOCK)
        return SXC_FAIL(error, sxcErrorInUse, "another backup is writing the index %s", path);
    if (!problem)
        problem = openStream(index);
    return !problem || failed(index, "create", problem, error);
}

void sxcWriteIndexHead(SxcIndex *index)
{
    const SxcIndexHead *head = &index->head;
    absorbHead(index);
    if (index->file)
        fprintf(index->file, "%s1 %" PRIu64 " %" PRIu64 " %" PRIu64 " %s\n", magic,
                head->recordSize, head->archiveNumber, head->seek, head->id);
}

void sxcWriteLine(SxcIndex *index, const SxcLine *line)
{
    if (!index->file)
        return;
    absorbLine(index, line);
    fprintf(index->file, "%c %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " ",
            line->kind, line->offset, line->length, line->inode, line->size, line->changed);
    for (const char *at = line->path; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == '%')
            fprintf(index->file, "%%%02X", *at);
        else
            putc_unlocked(*at, index->file);
    }
    putc_unlocked('\n', index->file);
}

bool sxcFinishIndex(SxcIndex *index, uint64_t archiveLength, SxcError *error)
{
    if (!index->file)
        return true;
    sxcWriteLine(index,
                 &(SxcLine){sxcLineEnd, archiveLength, .changed = index->checksum, .path = "."});
    /* A later tape of this very archive may have been made there. */
    if (!checkMayReplace(index, error))
        return false;
    errno = EIO; /* for a write that failed earlier */
    if (fflush(index->file) != 0 || ferror(index->file))
        return failed(index, "write", errno, error);
    int problem = sxcCommitTemporary(&index->temporary, 0);
    return !problem || failed(index, "write", problem, error);
}

/* Returns the rest of the line after the numbers, or NULL if one is missing. */
static char *readNumbers(char *text, uint64_t *const *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char *end;
        *numbers[i] = strtoull(text, &end, 10);
        if (end == text || *end != ' ')
            return NULL;
        text = end + 1;
    }
    text[strcspn(text, "\r\n")] = '\0';
    return text;
}

static void unescapePath(char *path)
{
    char *to = path;
    for (const char *from = path; *from; from++) {
        bool isEscape = *from == '%' && sxcHexDigit(from[1]) >= 0 && sxcHexDigit(from[2]) >= 0;
        if (isEscape) {
            *to++ = (char)(sxcHexDigit(from[1]) * 16 + sxcHexDigit(from[2]));
            from += 2;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
}

bool sxcReadLine(SxcIndex *index, SxcError *error)
{
    SxcLine *line = &index->line;
    uint64_t *const numbers[] = {&line->offset, &line->length, &line->inode, &line->size,
                                 &line->changed};
    ssize_t length = getline(&index->text, &index->textSize, index->file);
    if (length < 0 && !feof(index->file))
        return failed(index, "read", errno, error);
    char *path = length > 2 ? readNumbers(index->text + 1, numbers, SXC_COUNT(numbers)) : NULL;
    if (!path)
        return refuse(index, "is damaged or cut short", error);
    unescapePath(path);
    line->kind = (SxcLineKind)index->text[0];
    line->path = path;
    if (line->kind == sxcLineEnd)
        return line->changed == index->checksum || refuse(index, "is damaged", error);
    absorbLine(index, line);
    return true;
}

bool sxcReadToIndexEnd(SxcIndex *index, SxcError *error)
{
    while (index->line.kind != sxcLineEnd) {
        if (!sxcReadLine(index, error))
            return false;
    }
    return true;
}

bool sxcRewindIndex(SxcIndex *index, SxcError *error)
{
    SxcIndexHead *head = &index->head;
    uint64_t version = 0;
    uint64_t *const numbers[] = {&version, &head->recordSize, &head->archiveNumber, &head->seek};
    char text[160] = "";
    if (fseek(index->file, 0, SEEK_SET) != 0)
        return failed(index, "read", errno, error);
    if (!fgets(text, sizeof text, index->file) && ferror(index->file))
        return failed(index, "read", errno, error);
    if (!sxcStartsWith(text, magic))
        return refuse(index, "is some other file", error);
    const char *id = readNumbers(text + strlen(magic), numbers, SXC_COUNT(numbers));
    if (version > 1)
        return refuse(index, "is from a later release of sxc", error);
    if (!id || head->recordSize == 0)
        return refuse(index, "is damaged", error);
    sxcFormat(head->id, sizeof head->id, "%s", id);
    absorbHead(index);
    return sxcReadLine(index, error);
}

bool sxcOpenIndex(SxcIndex *index, const char *path, SxcError *error)
{
    index->path = path;
    index->file = fopen(path, "re");
    if (!index->file)
        return failed(index, "open", errno, error);
    /* NOLINTBEGIN(clang-analyzer-unix.Malloc): sxcCloseIndex frees the line's buffer */
    if (!sxcRewindIndex(index, error) || !sxcReadToIndexEnd(index, error))
        return false;
    return sxcRewindIndex(index, error);
    /* NOLINTEND(clang-analyzer-unix.Malloc) */
}

void sxcCloseIndex(SxcIndex *index)
{
    if (index->file)
        fclose(index->file);
    sxcCloseTemporary(&index->temporary);
    free(index->text);
}
