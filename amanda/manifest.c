#include "amanda/manifest.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "base/url.h"

enum {
    shortestManifest = 2048 /* Amanda takes a shorter dump for an empty one */
};

static const char tapeWord[] = "tape ";

void sxcPrintEscaped(const char *text, FILE *stream)
{
    for (; *text; text++) {
        if ((unsigned char)*text < ' ')
            fprintf(stream, "\\%03o", *text);
        else if (*text == '\\')
            fputs("\\\\", stream);
        else
            putc(*text, stream);
    }
}

void sxcUnescape(char *text)
{
    char *to = text;
    for (const char *from = text; *from; from++) {
        bool isEscape = *from == '\\' && from[1];
        if (isEscape)
            from++;
        if (isEscape && strspn(from, "01234567") >= 3) {
            *to++ = (char)((from[0] - '0') * 64 + (from[1] - '0') * 8 + from[2] - '0');
            from += 2;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
}

static bool isSent(FILE *stream)
{
    return fflush(stream) == 0 && !ferror(stream);
}

/* Amanda asks the newest dump that lists a file, so only those that this one holds are listed. */
bool sxcPrintAmandaIndex(SxcIndex *index, FILE *stream, SxcError *error)
{
    const SxcLine *line = &index->line;
    if (!sxcRewindIndex(index, error))
        return false;
    while (line->kind != sxcLineEnd) {
        bool isFolder = line->kind == sxcLineFolder;
        if (isFolder || (line->kind == sxcLineFile && line->length > 0)) {
            sxcPrintEscaped(line->path + (line->path[0] == '.'), stream);
            fputs(isFolder ? "/\n" : "\n", stream);
        }
        if (!sxcReadLine(index, error))
            return false;
    }
    if (!isSent(stream))
        return SXC_FAIL(error, sxcErrorIo, "cannot send the index: %s", sxcErrnoText(errno));
    return true;
}

bool sxcSendManifest(SxcIndex *index, const SxcAmandaSettings *settings, const SxcIndexes *tapes,
                     SxcError *error)
{
    size_t length = 0;
    if (fseek(index->file, 0, SEEK_SET) != 0)
        return SXC_FAIL(error, sxcErrorIo, "cannot read the manifest: %s", sxcErrnoText(errno));
    for (int byte = getc_unlocked(index->file); byte != EOF; byte = getc_unlocked(index->file)) {
        putchar_unlocked(byte);
        length++;
    }
    for (size_t i = 0; i < tapes->count; i++)
        printf("%s%s\n", tapeWord, settings->tapes.texts.items[tapes->items[i]]);
    for (; length < shortestManifest; length++)
        putchar('\n');
    if (ferror(index->file) || !isSent(stdout))
        return SXC_FAIL(error, sxcErrorIo, "cannot send the manifest: %s", sxcErrnoText(errno));
    return true;
}

static int copyInput(int fd)
{
    char chunk[65536];
    for (;;) {
        ssize_t length = read(STDIN_FILENO, chunk, sizeof chunk);
        if (length <= 0)
            return length < 0 ? errno : 0;
        int problem = sxcWriteAll(fd, chunk, (size_t)length);
        if (problem)
            return problem;
    }
}

/* It is copied because an index is read more than once. */
bool sxcReceiveManifest(SxcManifest *manifest, SxcError *error)
{
    int fd = memfd_create("manifest", MFD_CLOEXEC);
    int problem = fd < 0 ? errno : copyInput(fd);
    if (problem)
        return SXC_FAIL(error, sxcErrorIo, "cannot receive the manifest: %s",
                        sxcErrnoText(problem));
    sxcFormat(manifest->path, sizeof manifest->path, "/proc/self/fd/%d", fd);
    if (sxcOpenIndex(&manifest->index, manifest->path, error))
        return true;
    if (error->status != sxcErrorInvalid)
        return false;
    return SXC_FAIL(error, sxcErrorInvalid,
                    "the dump is damaged, or is not a manifest of this release of amsxc");
}

bool sxcReadManifestTapes(SxcManifest *manifest, const SxcAmandaSettings *settings,
                          SxcIndexes *tapes, SxcError *error)
{
    char line[PATH_MAX];
    if (!sxcReadToIndexEnd(&manifest->index, error))
        return false;
    while (fgets(line, sizeof line, manifest->index.file) && sxcStartsWith(line, tapeWord)) {
        line[strcspn(line, "\n")] = '\0';
        uint32_t tape = sxcNamesFind(&settings->tapes, line + strlen(tapeWord));
        if (tape == SXC_NO_NAME)
            return SXC_FAIL(error, sxcErrorInvalid, "the dump is on %s, which %s does not list",
                            line, SXC_AMANDA_SETTINGS);
        if (!SXC_PUSH(tapes, tape))
            return SXC_NO_MEMORY(error);
    }
    return tapes->count > 0 || SXC_FAIL(error, sxcErrorInvalid, "the manifest is cut short");
}
